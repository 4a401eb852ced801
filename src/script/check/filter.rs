//! Checks a filter, and translates it to SPARQL algebra as its types direct.

use oxrdf::{Literal, Term};
use spargebra::algebra::{Expression, Function};

use super::{Checker, Demand, Result, algebra_variable};
use crate::diagnostic::Diagnostic;
use crate::script::functions::{Signature, Sort};
use crate::script::syntax::{Arithmetic, Atom, Comparison, Expr, Operator, Span};
use crate::typing::Type;

/// An expression in algebra, with its least type.
type Typed = (Expression, Type);

impl Checker<'_> {
    pub fn filter(&mut self, filter: &Expr) -> Result<Expression> {
        self.condition(filter).map_err(|error| match filter {
            Expr::Node(_) => error.help("a triple goes inside `graph NAME { ... }`"),
            Expr::Apply { .. } => error,
        })
    }

    fn condition(&mut self, condition: &Expr) -> Result<Expression> {
        Ok(self.expression(condition, &Demand::new(Sort::Boolean.kind(), "as a filter"))?.0)
    }

    fn expression(&mut self, expression: &Expr, demand: &Demand) -> Result<Typed> {
        match expression {
            Expr::Node(node) => {
                let algebra = match &node.atom {
                    Atom::Variable(id) => algebra_variable(*id).into(),
                    Atom::Constant(Term::NamedNode(iri)) => iri.clone().into(),
                    Atom::Constant(Term::Literal(literal)) => literal.clone().into(),
                    Atom::Constant(_) => return Err(self.malformed(&node.span)),
                };
                Ok((algebra, self.node(node, demand)?))
            }
            Expr::Apply { operator, operands, span } => {
                // The longest chain of operators allowed can outgrow a small thread's stack.
                let apply = || self.apply(operator, operands, span, demand);
                let (algebra, kind) = stacker::maybe_grow(256 << 10, 4 << 20, apply)?;
                if kind.is_subtype_of(&demand.kind) {
                    Ok((algebra, kind))
                } else {
                    Err(self.mismatch(span, &kind, demand))
                }
            }
        }
    }

    fn apply(
        &mut self,
        operator: &Operator,
        operands: &[Expr],
        span: &Span,
        demand: &Demand,
    ) -> Result<Typed> {
        let truth = |algebra| (algebra, Sort::Boolean.kind());
        let number = || Demand::new(numbers_for(demand), "in arithmetic");
        Ok(match (operator, operands) {
            (Operator::Or, [a, b]) => {
                truth(Expression::Or(self.condition(a)?.into(), self.condition(b)?.into()))
            }
            (Operator::And, [a, b]) => {
                truth(Expression::And(self.condition(a)?.into(), self.condition(b)?.into()))
            }
            (Operator::Not, [a]) => truth(Expression::Not(self.condition(a)?.into())),
            (Operator::Compare(comparison), [a, b]) => truth(self.compare(*comparison, a, b)?),
            (Operator::In, [member, list @ ..]) => truth(self.membership(member, list)?),
            (Operator::Bound, [a]) => match a.variable() {
                Some(id) => truth(Expression::Bound(algebra_variable(id))),
                None => {
                    return Err(Diagnostic::new("`bound` takes a variable").at(
                        self.source,
                        a.span().clone(),
                        "",
                    ));
                }
            },
            (Operator::Arithmetic(arithmetic), [a, b]) => {
                let ((a, a_kind), (b, b_kind)) =
                    (self.expression(a, &number())?, self.expression(b, &number())?);
                let (a, b, kind) = (a.into(), b.into(), Type::sum([a_kind, b_kind]));
                match arithmetic {
                    Arithmetic::Add => (Expression::Add(a, b), kind),
                    Arithmetic::Subtract => (Expression::Subtract(a, b), kind),
                    Arithmetic::Multiply => (Expression::Multiply(a, b), kind),
                    Arithmetic::Divide => (Expression::Divide(a, b), Type::decimal()),
                }
            }
            (Operator::Negate, [a]) => {
                let (a, kind) = self.expression(a, &number())?;
                (Expression::UnaryMinus(a.into()), kind)
            }
            (Operator::If, [condition, a, b]) => {
                let condition = self.condition(condition)?;
                let ((a, a_kind), (b, b_kind)) = (self.expression(a, demand)?, self.expression(b, demand)?);
                (Expression::If(condition.into(), a.into(), b.into()), Type::sum([a_kind, b_kind]))
            }
            (Operator::Coalesce, _) => {
                let (all, kinds): (_, Vec<_>) =
                    operands.iter().map(|a| self.expression(a, demand)).collect::<Result<_>>()?;
                (Expression::Coalesce(all), Type::sum(kinds))
            }
            (Operator::Cast(datatype), [a]) => {
                let (a, _) = self.expression(a, &anything())?;
                (
                    Expression::FunctionCall(Function::Custom(datatype.clone()), vec![a]),
                    Type::datatype(datatype.as_str()),
                )
            }
            (Operator::Call(signature), _) => self.call(signature, operands, demand)?,
            _ => return Err(self.malformed(span)),
        })
    }

    fn call(&mut self, signature: &Signature, operands: &[Expr], demand: &Demand) -> Result<Typed> {
        let mut result = signature.result.kind();
        let mut arguments = Vec::new();
        for (operand, parameter) in operands.iter().zip(signature.parameters()) {
            let passes_through = signature.result == Sort::LikeArgument;
            let wanted = if passes_through { numbers_for(demand) } else { parameter.kind() };
            let (argument, kind) = self
                .expression(operand, &Demand::new(wanted, format!("as an argument of {}", signature.name)))?;
            if passes_through {
                result = kind;
            }
            arguments.push(match (parameter, argument) {
                // SPARQL's own spelling, `langMatches(lang($x), "en")`.
                (Sort::Tagged, tag @ Expression::FunctionCall(Function::Lang, _)) => tag,
                (Sort::Tagged, text) => Expression::FunctionCall(Function::Lang, vec![text]),
                (Sort::Untagged, text) => untagged(text),
                (_, argument) => argument,
            });
        }
        Ok((Expression::FunctionCall(signature.function.clone(), arguments), result))
    }

    fn compared_with(&self, other: &Expr, kind: &Type) -> Demand {
        Demand::new(kind.comparable(), format!("to be compared with {}", self.text(other.span())))
    }

    /// Checks that two expressions have a datatype in common.
    fn pair(&mut self, a: &Expr, b: &Expr) -> Result<(Typed, Typed)> {
        // A variable goes second, so that a conflict is told in terms of its uses.
        if a.variable().is_some() && b.variable().is_none() {
            return self.pair(b, a).map(|(b, a)| (a, b));
        }
        let mut first = self.expression(a, &anything())?;
        let second = self.expression(b, &self.compared_with(a, &first.1))?;
        if a.variable().is_some() {
            first = self.expression(a, &self.compared_with(b, &second.1))?;
        }
        Ok((first, second))
    }

    fn compare(&mut self, comparison: Comparison, a: &Expr, b: &Expr) -> Result<Expression> {
        let ((mut a, a_kind), (mut b, b_kind)) = self.pair(a, b)?;
        let kind = Type::sum([a_kind, b_kind]).comparable();
        let is_text = kind == Type::string() || kind == Type::uri();
        // SPARQL orders neither IRIs nor tagged strings, though it orders their text.
        if is_text && !matches!(comparison, Comparison::Equal | Comparison::NotEqual | Comparison::SameTerm) {
            a = untagged(a);
            b = untagged(b);
        }
        let operator = match comparison {
            Comparison::Equal | Comparison::NotEqual => Expression::Equal,
            Comparison::SameTerm => Expression::SameTerm,
            Comparison::Less => Expression::Less,
            Comparison::LessOrEqual => Expression::LessOrEqual,
            Comparison::Greater => Expression::Greater,
            Comparison::GreaterOrEqual => Expression::GreaterOrEqual,
        };
        let mut test = operator(a.into(), b.into());
        // Where the datatype shows only at run time, values that cannot be compared are simply not in order.
        if !is_text && kind != Type::decimal() {
            test = Expression::Coalesce(vec![test, Literal::from(false).into()]);
        }
        Ok(if comparison == Comparison::NotEqual { Expression::Not(test.into()) } else { test })
    }

    fn membership(&mut self, member: &Expr, list: &[Expr]) -> Result<Expression> {
        let (list, kinds): (_, Vec<_>) =
            list.iter().map(|a| self.expression(a, &anything())).collect::<Result<_>>()?;
        let demand = if kinds.is_empty() {
            anything()
        } else {
            Demand::new(Type::sum(kinds).comparable(), "to be in the list")
        };
        let test = Expression::In(self.expression(member, &demand)?.0.into(), list);
        Ok(Expression::Coalesce(vec![test, Literal::from(false).into()]))
    }

    fn malformed(&self, span: &Span) -> Diagnostic {
        Diagnostic::new("this cannot stand in a filter").at(self.source, span.clone(), "")
    }
}

fn anything() -> Demand {
    Demand::new(Type::anything(), "as a value")
}

/// What the operands of arithmetic must be: integers, if only an integer will do as the result.
fn numbers_for(result: &Demand) -> Type {
    result.kind.meet(&Type::decimal()).unwrap_or_else(Type::decimal)
}

fn untagged(text: Expression) -> Expression {
    match text {
        // Left as a constant, a regular expression is compiled once.
        Expression::Literal(literal) => Literal::from(literal.value()).into(),
        _ => Expression::FunctionCall(Function::Str, vec![text]),
    }
}
