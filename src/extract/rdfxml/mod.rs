//! RDF/XML, alone or inside other XML.
//!
//! The grammar is followed here rather than by `oxrdfxml`, which loses its place in the tree after a
//! bad element, splits text at CDATA and comments, and expands entities without bound.

mod literal;
mod tag;

use std::io::BufRead;

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use self::literal::XmlLiteral;
use self::tag::{Attributes, Checked, Evidence, RDF, Scope, iri_of};
use super::error::{ExtractError, Result};
use super::harvest::{Harvest, Mark};
use super::media::Syntax;
use super::sniff::refuse_php_message;
use super::xml::{self, Element, Event, Name, Text};
use super::{limits, terms};

pub fn read(source: impl BufRead, base: &str, claimed: Option<Syntax>, harvest: &mut Harvest) -> Result<()> {
    let errors = harvest.syntax_errors;
    let mut parser = Parser {
        xml: xml::Reader::new(source),
        beginning: harvest.mark(),
        harvest,
        document: Scope::new(base),
        open: Vec::new(),
        quoted: Vec::new(),
        is_claimed: claimed == Some(Syntax::RdfXml),
        evidence: Evidence::None,
    };
    let mut allowed_for = 0;
    while let Some(event) = parser.xml.next()? {
        parser.harvest.allow(parser.xml.bytes_read() - allowed_for);
        allowed_for = parser.xml.bytes_read();
        match event {
            Event::Start(element) => parser.start(element)?,
            Event::Text(text) => parser.text(text)?,
            Event::End { is_implied } => parser.end(is_implied)?,
            Event::Comment(comment) => {
                if let Some((_, Frame::Property(_, Content::Xml(literal)))) = parser.open.last_mut() {
                    literal.comment(&comment);
                }
            }
        }
        if parser.harvest.has_a_full_batch() {
            parser.harvest.commit()?;
        }
    }
    match parser.evidence {
        Evidence::Certain | Evidence::Likely => Ok(()),
        Evidence::Claimed if parser.harvest.syntax_errors == errors => Ok(()),
        Evidence::None | Evidence::Possible | Evidence::Claimed => {
            Err(ExtractError::no_data("the body is XML, but not RDF/XML"))
        }
    }
}

/// An open element.
enum Frame {
    /// Other XML, in which `rdf:RDF` may yet come.
    Foreign,
    Root,
    /// The subject is None if it is malformed. Nodes further in are read all the same.
    Node {
        subject: Option<NamedOrBlankNode>,
        members: u64,
        is_bare: bool,
        start: Mark,
    },
    Property(Box<Statement>, Content),
    /// Part of a bad statement, which has been counted.
    Skipped,
}

/// A triple that waits for its object.
struct Statement {
    subject: Option<NamedOrBlankNode>,
    predicate: NamedNode,
    id: Option<NamedNode>,
    reifier: Option<NamedOrBlankNode>,
    start: Mark,
}

enum Content {
    Text(String, Option<NamedNode>),
    /// None if the node is malformed.
    Node(Option<NamedOrBlankNode>),
    Collection(Vec<Option<NamedOrBlankNode>>),
    Xml(Box<XmlLiteral>),
    TripleTerm,
}

struct Parser<'a, 'h, R> {
    xml: xml::Reader<R>,
    harvest: &'a mut Harvest<'h>,
    beginning: Mark,
    document: Scope,
    open: Vec<(Scope, Frame)>,
    /// The triples inside each open `rdf:parseType="Triple"`.
    quoted: Vec<Vec<Triple>>,
    /// Whether the publisher said that this is RDF/XML.
    is_claimed: bool,
    evidence: Evidence,
}

impl<R: BufRead> Parser<'_, '_, R> {
    fn skip(&mut self, reason: &str) -> Result<()> {
        self.harvest.skip(|| format!("line {}: {reason}", self.xml.line()))
    }

    fn checked<T>(&mut self, value: Checked<T>) -> Result<Option<T>> {
        value.map_or_else(|reason| self.skip(&reason).map(|()| None), |value| Ok(Some(value)))
    }

    fn emit(&mut self, triple: Triple) -> Result<()> {
        let Some(quoted) = self.quoted.last_mut() else { return self.harvest.push(triple) };
        self.harvest.spend(terms::text_size(&triple))?;
        // A second is enough to show that there is more than one.
        quoted.truncate(1);
        quoted.push(triple);
        Ok(())
    }

    fn start(&mut self, element: Element) -> Result<()> {
        let scope = self.open.last().map_or(&self.document, |(scope, _)| scope).enter(&element)?;
        let is_root = element.name.within(RDF) == Some("RDF");
        self.harvest.spend(scope.expansion_of(&element))?;
        let mut is_lone_node = false;
        self.evidence = self.evidence.with(&element);
        if is_root {
            self.leave_envelope();
            self.evidence = Evidence::Certain;
        } else if self.open.is_empty() && self.evidence == Evidence::None {
            self.evidence = Evidence::of_root(&element, self.is_claimed, self.xml.binds(RDF));
            is_lone_node = self.evidence != Evidence::None;
        }
        let frame = match self.open.last_mut().map(|(_, frame)| frame) {
            None | Some(Frame::Foreign) if is_root => Frame::Root,
            None if is_lone_node => self.node(element, &scope)?,
            None | Some(Frame::Foreign) => Frame::Foreign,
            Some(Frame::Skipped) => Frame::Skipped,
            Some(Frame::Property(_, Content::Xml(literal))) => {
                let before = literal.text.len();
                let (outcome, depth) = (literal.start(&element), literal.depth());
                self.harvest.spend(literal.text.len() - before)?;
                return outcome.or_else(|reason| self.abandon_literal(depth, &reason));
            }
            Some(Frame::Node { subject, members, is_bare, .. }) => {
                *is_bare = false;
                let predicate = if element.name.within(RDF) == Some("li") {
                    *members += 1;
                    Ok(NamedNode::new_unchecked(format!("{RDF}_{members}")))
                } else {
                    iri_of(&element.name)
                };
                let subject = subject.clone();
                self.harvest.spend(subject.as_ref().map_or(0, terms::node_size))?;
                self.property(subject, predicate, element, &scope)?
            }
            Some(Frame::Property(_, Content::Text(text, _))) if !is_blank(text) => {
                self.abandon(&format!("<{}> stands in text", element.name.qualified))?;
                Frame::Skipped
            }
            Some(Frame::Property(_, Content::Node(_))) => {
                self.skip(&format!("<{}> is a second value of one property", element.name.qualified))?;
                Frame::Skipped
            }
            Some(Frame::Root | Frame::Property(..)) => self.node(element, &scope)?,
        };

        self.open.push((scope, frame));
        Ok(())
    }

    /// Takes back what was read of a root that looked like a node, and holds an `rdf:RDF`.
    fn leave_envelope(&mut self) {
        let is_in_a_literal = matches!(self.open.last(), Some((_, Frame::Property(_, Content::Xml(_)))));
        if self.evidence.is_tentative()
            && !is_in_a_literal
            && !self.harvest.has_committed_since(self.beginning)
        {
            self.harvest.undo(self.beginning);
            self.open.iter_mut().for_each(|(_, frame)| *frame = Frame::Foreign);
            self.quoted.clear();
        }
    }

    fn node(&mut self, element: Element, scope: &Scope) -> Result<Frame> {
        let start = self.harvest.mark();
        let attributes = Attributes::sort(element.attributes, scope);
        let class = (element.name.within(RDF) != Some("Description")).then(|| iri_of(&element.name));
        let names = [attributes.id.map(Into::into), attributes.about.map(Into::into), attributes.node_id];
        let mut names = names.into_iter().flatten();
        let (name, second_name) = (names.next(), names.next());
        let is_bare = name.is_none();
        let subject = match (element.fault.or(attributes.fault), &class) {
            (Some(fault), _) => Err(fault),
            (_, Some(Err(fault))) if is_bare => Err(fault.clone()),
            _ if second_name.is_some() => Err("a node has two names".to_owned()),
            _ if attributes.resource.is_some() => Err("rdf:resource is not allowed on a node".to_owned()),
            _ => Ok(name.unwrap_or_else(|| self.harvest.anonymous_node().into())),
        };
        let subject = self.checked(subject)?;
        if let Some(subject) = &subject {
            if let Some(class) = self.checked(class.transpose())?.flatten() {
                self.emit(Triple::new(subject.clone(), rdf::TYPE, class))?;
            }
            self.property_attributes(subject, attributes.properties, scope)?;
        }
        match self.open.last_mut() {
            Some((_, Frame::Property(_, Content::Collection(items)))) => items.push(subject.clone()),
            Some((_, Frame::Property(_, content @ Content::Text(..)))) => {
                *content = Content::Node(subject.clone())
            }
            _ => {}
        }
        Ok(if subject.is_none() && is_bare && element.name.namespace.is_none() {
            Frame::Skipped
        } else {
            Frame::Node { subject, members: 0, is_bare, start }
        })
    }

    fn property_attributes(
        &mut self,
        subject: &NamedOrBlankNode,
        all: Vec<(Name, Text)>,
        scope: &Scope,
    ) -> Result<()> {
        for (name, value) in all {
            let triple = iri_of(&name).and_then(|predicate| {
                let object: Term = if predicate == rdf::TYPE {
                    scope.iri(&value?)?.into()
                } else {
                    scope.literal(value?)?.into()
                };
                Ok(Triple::new(subject.clone(), predicate, object))
            });
            if let Some(triple) = self.checked(triple)? {
                self.emit(triple)?;
            }
        }
        Ok(())
    }

    fn property(
        &mut self,
        subject: Option<NamedOrBlankNode>,
        predicate: Checked<NamedNode>,
        element: Element,
        scope: &Scope,
    ) -> Result<Frame> {
        let mut attributes = Attributes::sort(element.attributes, scope);
        let fault = element.fault.or(attributes.fault.take()).or_else(|| attributes.conflict_on_property());
        let Some(predicate) = self.checked(fault.map_or(predicate, Err))? else { return Ok(Frame::Skipped) };
        let Attributes { id, reifier, resource, node_id, properties, .. } = attributes;
        let statement = Statement { subject, predicate, id, reifier, start: self.harvest.mark() };
        let object = resource.map(Into::into).or(node_id);
        let content = match attributes.parse_type.as_deref() {
            Some("Resource") => {
                let node = NamedOrBlankNode::from(self.harvest.anonymous_node());
                let start = statement.start;
                self.state(statement, node.clone().into())?;
                return Ok(Frame::Node { subject: Some(node), members: 0, is_bare: false, start });
            }
            Some("Collection") => Content::Collection(Vec::new()),
            Some("Triple") if !scope.is_rdf_12 => return Ok(Frame::Skipped),
            Some("Triple") if self.quoted.len() >= limits::TRIPLE_TERM_NESTING => {
                return Err(ExtractError::more_than(limits::TRIPLE_TERM_NESTING, "levels of triple terms"));
            }
            Some("Triple") => {
                self.quoted.push(Vec::new());
                Content::TripleTerm
            }
            Some(_) => Content::Xml(Box::default()),
            None if object.is_none() && properties.is_empty() => {
                Content::Text(String::new(), attributes.datatype)
            }
            None => {
                let object = object.unwrap_or_else(|| self.harvest.anonymous_node().into());
                self.property_attributes(&object, properties, scope)?;
                Content::Node(Some(object))
            }
        };
        Ok(Frame::Property(Box::new(statement), content))
    }

    fn text(&mut self, text: Text) -> Result<()> {
        let Some((_, frame)) = self.open.last_mut() else {
            return refuse_php_message(&text.unwrap_or_default());
        };
        let reason = match (frame, text) {
            (Frame::Foreign | Frame::Skipped, _) => return Ok(()),
            (Frame::Property(_, Content::Text(so_far, _)), Ok(text)) => {
                so_far.push_str(&text);
                return limits::check_statement(so_far.len());
            }
            (Frame::Property(_, Content::Xml(literal)), Ok(text)) => {
                literal.characters(&text);
                return limits::check_statement(literal.text.len());
            }
            (Frame::Property(_, Content::Xml(literal)), Err(reason)) => {
                let depth = literal.depth();
                return self.abandon_literal(depth, &reason);
            }
            (_, Ok(text)) if is_blank(&text) => return Ok(()),
            (_, Ok(text)) => {
                refuse_php_message(&text)?;
                format!("text stands where elements belong: {}", text.trim())
            }
            (_, Err(reason)) => reason,
        };
        match self.open.as_slice() {
            [.., (_, Frame::Property(..))] => self.abandon(&reason),
            // No node after all, but markup such as `<b>` at the start of a literal.
            [.., (_, Frame::Property(..)), (_, Frame::Node { is_bare: true, .. })] => {
                self.open.pop();
                self.abandon(&reason)?;
                self.open.push((Scope::default(), Frame::Skipped));
                Ok(())
            }
            _ => self.skip(&reason),
        }
    }

    /// Gives up the innermost element, a property, with the triples that its content gave.
    fn abandon(&mut self, reason: &str) -> Result<()> {
        if let Some((_, frame)) = self.open.last_mut()
            && let Frame::Property(statement, content) = std::mem::replace(frame, Frame::Skipped)
        {
            self.harvest.roll_back(statement.start);
            if matches!(content, Content::TripleTerm) {
                self.quoted.pop();
            }
        }
        self.skip(reason)
    }

    /// Gives up an XML literal in which `depth` elements are still open.
    fn abandon_literal(&mut self, depth: usize, reason: &str) -> Result<()> {
        self.abandon(reason)?;
        self.open.extend((0..depth).map(|_| (Scope::default(), Frame::Skipped)));
        Ok(())
    }

    fn end(&mut self, is_implied: bool) -> Result<()> {
        if let Some((_, Frame::Property(_, Content::Xml(literal)))) = self.open.last_mut()
            && let depth @ 1.. = literal.depth()
        {
            literal.end();
            return if is_implied {
                self.abandon_literal(depth - 1, "an element is never closed")
            } else {
                Ok(())
            };
        }
        match self.open.pop() {
            Some((_, frame)) if is_implied => self.give_up_unclosed(frame),
            None | Some((_, Frame::Foreign | Frame::Skipped)) => Ok(()),
            Some((scope, Frame::Property(statement, content))) => match self.object(content, &scope)? {
                Some(object) => self.state(*statement, object),
                None => Ok(()),
            },
            Some((_, Frame::Root | Frame::Node { .. })) => Ok(()),
        }
    }

    /// All that came after a missing end tag was read one level too deep, so it is taken back.
    fn give_up_unclosed(&mut self, frame: Frame) -> Result<()> {
        const REASON: &str = "an element that ends here lacks its end tag";
        let parent = self.open.last().map(|(_, parent)| parent);
        if matches!(parent, Some(Frame::Root)) {
            self.harvest.note_gap(format!("line {}: {REASON}", self.xml.line()));
        }
        let start = match frame {
            Frame::Foreign | Frame::Skipped => return Ok(()),
            Frame::Root => None,
            Frame::Node { start, .. } => Some(start),
            Frame::Property(statement, content) => {
                self.quoted.pop_if(|_| matches!(content, Content::TripleTerm));
                Some(statement.start)
            }
        };
        let start = start.filter(|&start| !self.harvest.has_committed_since(start));
        self.harvest.roll_back(start.ok_or_else(|| self.xml.error(REASON))?);
        if matches!(parent, Some(Frame::Property(..))) { self.abandon(REASON) } else { self.skip(REASON) }
    }

    fn object(&mut self, content: Content, scope: &Scope) -> Result<Option<Term>> {
        Ok(match content {
            Content::Text(text, Some(datatype)) => Some(Literal::new_typed_literal(text, datatype).into()),
            Content::Text(text, None) => self.checked(scope.literal(text))?.map(Into::into),
            Content::Node(node) => node.map(Into::into),
            Content::Xml(literal) => Some(Literal::new_typed_literal(literal.text, rdf::XML_LITERAL).into()),
            Content::TripleTerm => {
                let triples = <[Triple; 1]>::try_from(self.quoted.pop().unwrap_or_default());
                let triple = triples.map_err(|_| "a triple term must hold exactly one triple".to_owned());
                self.checked(triple)?.map(|[triple]| triple.into())
            }
            // A list that lacks an item would be another list.
            Content::Collection(items) if items.contains(&None) => None,
            Content::Collection(items) => {
                let mut rest = NamedOrBlankNode::from(rdf::NIL);
                for item in items.into_iter().flatten().rev() {
                    let cell = self.harvest.anonymous_node();
                    self.emit(Triple::new(cell.clone(), rdf::FIRST, item))?;
                    self.emit(Triple::new(cell.clone(), rdf::REST, rest))?;
                    rest = cell.into();
                }
                Some(rest.into())
            }
        })
    }

    fn state(&mut self, statement: Statement, object: Term) -> Result<()> {
        let Some(subject) = statement.subject else { return Ok(()) };
        let triple = Triple::new(subject, statement.predicate, object);
        if let Some(id) = statement.id {
            self.emit(Triple::new(id.clone(), rdf::TYPE, rdf::STATEMENT))?;
            self.emit(Triple::new(id.clone(), rdf::SUBJECT, triple.subject.clone()))?;
            self.emit(Triple::new(id.clone(), rdf::PREDICATE, triple.predicate.clone()))?;
            self.emit(Triple::new(id, rdf::OBJECT, triple.object.clone()))?;
        }
        if let Some(reifier) = statement.reifier {
            self.emit(Triple::new(reifier, rdf::REIFIES, triple.clone()))?;
        }
        self.emit(triple)
    }
}

fn is_blank(text: &str) -> bool {
    text.trim_ascii().is_empty()
}
