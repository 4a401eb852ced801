//! What a vocabulary says about the ranges of properties.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use oxrdf::{Term, Triple};
use serde::{Deserialize, Serialize};

use super::datatypes::{OWL, RDF, RDFS, XSD, family_of, schema_org_name, well_known};
use super::lists::{node_name, subject_name};
use super::{DocumentLists, Lists, Type};
use crate::skolem::is_skolem;

/// A range made of more classes, datatypes and list cells than this allows anything.
const MAX_PARTS: usize = 256;

/// What one document says of one property.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declaration {
    /// From `rdfs:range`.
    pub(super) range: Option<Bound>,
    /// From `rangeIncludes`.
    pub(super) hint: Option<Bound>,
    /// From `owl:ObjectProperty` or `owl:DatatypeProperty`.
    pub(super) sort: Option<Type>,
    parents: Vec<String>,
}

/// The objects that a declared range allows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Bound {
    pub kind: Type,
    /// Names in the range that `kind` does not spell out. A literal with one as its datatype shows that
    /// the name is no class, and fits.
    pub names: BTreeSet<String>,
}

impl Bound {
    pub fn join(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        a.into_iter().chain(b).reduce(|mut a, b| {
            a.names.extend(b.names);
            Self { kind: Type::sum([a.kind, b.kind]), names: a.names }
        })
    }
}

impl From<Type> for Bound {
    fn from(kind: Type) -> Self {
        Self { kind, names: BTreeSet::new() }
    }
}

impl Declaration {
    /// The properties that this one is a sub-property of, sorted.
    pub fn parents(&self) -> &[String] {
        &self.parents
    }

    pub(super) fn has_own_range(&self) -> bool {
        self.range.is_some() || self.hint.is_some()
    }
}

/// The declarations in a document, by property.
pub fn declarations(triples: &[Triple]) -> BTreeMap<String, Declaration> {
    if !triples.iter().any(declares_a_range) {
        return BTreeMap::new();
    }
    let mut about = HashMap::<_, Vec<_>>::new();
    for triple in triples {
        if let Some(statement) = Statement::of(triple) {
            about.entry(subject_name(&triple.subject)).or_default().push(statement);
        }
    }
    let vocabulary = Vocabulary { about, lists: DocumentLists::new(triples) };
    let properties = vocabulary.about.iter().filter(|(name, _)| is_named(name));
    properties
        .map(|(name, statements)| (name, vocabulary.declaration(statements)))
        .filter(|(_, declaration)| *declaration != Declaration::default())
        .map(|(name, declaration)| ((*name).to_owned(), declaration))
        .collect()
}

/// Whether the triple says something of a property's range.
pub fn declares_a_range(triple: &Triple) -> bool {
    Statement::of(triple).is_some_and(Statement::is_about_property)
}

/// Whether [`declarations`] or [`DocumentLists`] may read the triple. They pass over all others.
pub fn bears_on_types(triple: &Triple) -> bool {
    matches!(triple.predicate.as_str().strip_prefix(RDF), Some("first" | "rest"))
        || Statement::of(triple).is_some()
}

/// False for the label of a blank node and for a skolem IRI.
fn is_named(node: &str) -> bool {
    node.contains(':') && !is_skolem(node)
}

/// A triple that bears on ranges, less its subject.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Statement<'a> {
    Range(&'a str),
    RangeIncludes(&'a str),
    SubPropertyOf(&'a str),
    IsObjectProperty,
    IsDatatypeProperty,
    IsClass,
    IsDatatype,
    UnionOf(&'a str),
    OneOf(&'a str),
    OnDatatype(&'a str),
    /// Equivalent to, or a subclass of.
    Within(&'a str),
}

impl<'a> Statement<'a> {
    fn of(triple: &'a Triple) -> Option<Self> {
        let (predicate, object) = (triple.predicate.as_str(), node_name(&triple.object)?);
        let local = |iri: &'a str| iri.strip_prefix(RDFS).or_else(|| iri.strip_prefix(OWL));
        if predicate.strip_prefix(RDF) == Some("type") {
            return match local(object)? {
                "ObjectProperty" => Some(Self::IsObjectProperty),
                "DatatypeProperty" | "DataTypeProperty" => Some(Self::IsDatatypeProperty),
                "Class" | "Restriction" => Some(Self::IsClass),
                "Datatype" | "DataRange" => Some(Self::IsDatatype),
                _ => None,
            };
        }
        let name = local(predicate)
            .or_else(|| schema_org_name(predicate).filter(|name| *name == "rangeIncludes"))
            .or_else(|| predicate.strip_prefix("http://purl.org/dc/dcam/"))?;
        match name {
            "range" => Some(Self::Range(object)),
            "rangeIncludes" => Some(Self::RangeIncludes(object)),
            "subPropertyOf" => Some(Self::SubPropertyOf(object)),
            "unionOf" => Some(Self::UnionOf(object)),
            "oneOf" => Some(Self::OneOf(object)),
            "onDatatype" => Some(Self::OnDatatype(object)),
            "equivalentClass" | "subClassOf" => Some(Self::Within(object)),
            _ => None,
        }
    }

    fn is_about_property(self) -> bool {
        use Statement::*;
        matches!(self, Range(_) | RangeIncludes(_) | SubPropertyOf(_) | IsObjectProperty | IsDatatypeProperty)
    }
}

struct Vocabulary<'a> {
    about: HashMap<&'a str, Vec<Statement<'a>>>,
    lists: DocumentLists<'a>,
}

impl Vocabulary<'_> {
    fn declaration(&self, statements: &[Statement]) -> Declaration {
        let (mut ranges, mut hints, mut sorts, mut parents) =
            (vec![], vec![], BTreeSet::new(), BTreeSet::new());
        for statement in statements {
            match *statement {
                Statement::Range(node) => ranges.push(node.to_owned()),
                Statement::RangeIncludes(node) => hints.push(node.to_owned()),
                Statement::SubPropertyOf(parent) => {
                    parents.extend(is_named(parent).then(|| parent.to_owned()))
                }
                Statement::IsObjectProperty => sorts.extend([Type::uri()]),
                Statement::IsDatatypeProperty => sorts.extend([Type::literal()]),
                _ => {}
            }
        }
        let sort = (!sorts.is_empty()).then(|| Type::sum(sorts));
        let takes_literals = sort == Some(Type::literal());
        let read = |nodes: Vec<String>| {
            (!nodes.is_empty())
                .then(|| self.bound(nodes, takes_literals).unwrap_or_else(|| Type::anything().into()))
        };
        Declaration { range: read(ranges), hint: read(hints), sort, parents: parents.into_iter().collect() }
    }

    /// The sum of what the nodes stand for. `None` if it is too large, or not well formed.
    fn bound(&self, mut pending: Vec<String>, takes_literals: bool) -> Option<Bound> {
        let (mut types, mut names, mut seen) = (Vec::new(), BTreeSet::new(), HashSet::new());
        let mut budget = MAX_PARTS;
        while let Some(node) = pending.pop() {
            if !seen.insert(node.clone()) {
                continue;
            }
            budget = budget.checked_sub(1)?;
            if let Some(kind) = well_known(&node) {
                // schema.org's JSON-LD context gives literals the datatype `schema:Date`.
                let spellings =
                    |name| ["http", "https"].map(|scheme| format!("{scheme}://schema.org/{name}"));
                names.extend(schema_org_name(&node).into_iter().flat_map(spellings));
                types.push(kind);
                continue;
            }
            let statements = self.about.get(node.as_str()).map_or(&[][..], Vec::as_slice);
            let statements = statements.get(..MAX_PARTS).unwrap_or(statements);
            let is_class = statements.contains(&Statement::IsClass);
            let mut is_datatype = statements.contains(&Statement::IsDatatype) || takes_literals && !is_class;
            let mut is_defined = false;
            for statement in statements {
                match *statement {
                    Statement::UnionOf(head) => {
                        let members = self.members(head, &mut budget)?;
                        pending.extend(members.iter().filter_map(node_name).map(str::to_owned));
                    }
                    Statement::OneOf(head) => {
                        types.extend(
                            self.members(head, &mut budget)?.iter().map(|m| Type::datatype(family_of(m))),
                        );
                    }
                    Statement::OnDatatype(base) => {
                        is_datatype = true;
                        pending.push(base.to_owned());
                    }
                    Statement::Within(base) if is_datatype || base.starts_with(XSD) => {
                        pending.push(base.to_owned())
                    }
                    _ => continue,
                }
                is_defined = true;
            }
            match (is_named(&node), is_datatype) {
                // A misspelt datatype, such as `xsd:datetime`, must not cost the data.
                _ if node.starts_with(XSD) => types.push(Type::literal()),
                (true, true) => types.push(Type::datatype(&node)),
                (false, true) => types.extend((!is_defined).then(Type::literal)),
                (is_named, false) => {
                    types.extend((!is_defined).then(Type::uri));
                    names.extend((is_named && !is_class).then_some(node));
                }
            }
        }
        (!types.is_empty()).then(|| Bound { kind: Type::sum(types), names })
    }

    fn members(&self, head: &str, budget: &mut usize) -> Option<Vec<Term>> {
        let (mut members, mut node) = (Vec::new(), head.to_owned());
        while node.strip_prefix(RDF) != Some("nil") {
            *budget = budget.checked_sub(1)?;
            let (first, rest) = self.lists.cell(&node)?;
            members.push(first);
            node = node_name(&rest)?.to_owned();
        }
        Some(members)
    }
}
