//! A change for people: by resource and property, old beside new, and blank nodes where they are used.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNodeRef, NamedOrBlankNode, Term};
use serde::Serialize;

use super::kind_name;
use crate::history::Change;
use crate::ledger::{ChangeKind, Cursor, Ledger, Line};
use crate::prefixes::Prefixes;
use crate::report::labels::{self, Labels, MAX_LABEL_BYTES};
use crate::report::{json, show_term};
use crate::skolem::is_skolem;
use crate::store::Snapshot;
use crate::store::results::cell_for_people;
use crate::terminal::{Table, counted, grouped, inert};

/// Of each version, so many lines are looked at.
const MAX_LINES: usize = 10_000;
/// How many values a table shows of one change: among those of a dataset, and of one URI.
const VALUES_IN_TABLE: [usize; 2] = [60, 2_000];
const MAX_VALUES_IN_NODE: usize = 40;
const MAX_CELL_CHARACTERS: usize = 200;
/// Of the start that two long texts share, so much is shown.
const SHARED_CHARACTERS: usize = 20;

#[derive(Debug, Serialize)]
pub struct Digest {
    cursor: Cursor,
    time: String,
    graph: String,
    label: Option<String>,
    kind: &'static str,
    /// Numbers of triples.
    added: u64,
    removed: u64,
    resources: Vec<Resource>,
    /// Whether some of its triples are not shown.
    pub truncated: bool,
}

#[derive(Debug, Serialize)]
struct Resource {
    uri: String,
    label: Option<String>,
    properties: Vec<Property>,
}

#[derive(Debug, Serialize)]
struct Property {
    property: String,
    old: Vec<Value>,
    new: Vec<Value>,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
enum Value {
    Term {
        #[serde(serialize_with = "json::term")]
        term: Term,
        label: Option<String>,
    },
    /// A blank node, with its properties.
    Node { node: Vec<(String, Value)> },
}

impl Value {
    /// If it is a whole list.
    fn members(&self) -> Option<Vec<&Self>> {
        let (mut members, mut rest) = (Vec::new(), self);
        while let Self::Node { node } = rest {
            let [(first, member), (next, cell)] = node.as_slice() else { return None };
            if [first, next] != [rdf::FIRST.as_str(), rdf::REST.as_str()] {
                return None;
            }
            members.push(member);
            rest = cell;
        }
        matches!(rest, Self::Term { term, .. } if term.as_ref() == rdf::NIL.into()).then_some(members)
    }
}

/// The lines of a change by subject and property: the objects in the old version, and in the new.
type Statements = BTreeMap<String, BTreeMap<String, [Vec<Term>; 2]>>;

pub struct Writer<'a> {
    labels: Labels<'a>,
    prefixes: Prefixes,
    max_values: usize,
}

impl<'a> Writer<'a> {
    pub fn new(snapshot: &'a dyn Snapshot, ledger: &Ledger, is_of_one_uri: bool) -> anyhow::Result<Self> {
        Self::in_language(snapshot, ledger, "en", VALUES_IN_TABLE[usize::from(is_of_one_uri)])
    }

    pub fn in_language(
        snapshot: &'a dyn Snapshot,
        ledger: &Ledger,
        language: &'a str,
        max_values: usize,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            labels: Labels::new(snapshot, ledger, language)?,
            prefixes: ledger.prefixes()?,
            max_values,
        })
    }

    pub fn digest(&self, change: &Change) -> anyhow::Result<Digest> {
        let (mut statements, mut counts) = (Statements::new(), [0; 2]);
        change.lines.each(|_, Line { sign, triple }| {
            let side = usize::from(sign.is_in_new());
            counts[side] += 1;
            if let (true, NamedOrBlankNode::NamedNode(subject)) = (counts[side] <= MAX_LINES, &triple.subject)
            {
                let properties = statements.entry(subject.as_str().to_owned()).or_default();
                properties.entry(triple.predicate.as_str().to_owned()).or_default()[side]
                    .push(triple.object.clone());
            }
            std::io::Result::Ok(())
        })?;
        let mut reader = Reader {
            writer: self,
            statements: &statements,
            seen: HashSet::new(),
            room: self.max_values,
            is_cut: false,
        };
        // Named resources first, so that only the blank nodes that none of them uses stand alone.
        let used: BTreeSet<_> = statements
            .values()
            .flat_map(BTreeMap::values)
            .flatten()
            .flatten()
            .filter_map(blank_node)
            .collect();
        let mut subjects: Vec<_> = statements.keys().map(String::as_str).collect();
        subjects
            .sort_by_key(|subject| (is_skolem(subject), used.contains(subject), *subject != change.graph));
        let mut resources = Vec::new();
        for subject in subjects {
            resources.extend(reader.resource(subject)?);
        }
        Ok(Digest {
            cursor: change.cursor,
            time: change.time.precisely(),
            graph: change.graph.clone(),
            label: reader.label(&change.graph)?,
            kind: kind_name(change.kind),
            added: counts[1] as u64,
            removed: counts[0] as u64,
            resources,
            truncated: reader.is_cut || counts.iter().any(|&count| count > MAX_LINES),
        })
    }

    pub fn table(&self, change: &Change) -> anyhow::Result<String> {
        let Digest { time, graph, kind, added, removed, resources, truncated, .. } = self.digest(change)?;
        let size = match change.kind {
            _ if added + removed == 0 => "its triples are no longer known".to_owned(),
            ChangeKind::Added | ChangeKind::Removed => counted(added + removed, "triple"),
            ChangeKind::Changed => {
                format!("{} added, {} removed", counted(added, "triple"), grouped(removed))
            }
        };
        let mut text = format!("{time}  {kind} {}: {size}\n", inert(&self.prefixes.shorten(&graph)));
        for Resource { uri, label, properties } in resources {
            writeln!(text, "  {}", inert(&self.name(&uri, label.as_deref())))?;
            let mut table = Table::new([""; 0]);
            for Property { property, old, new } in properties {
                for row in 0..old.len().max(new.len()) {
                    let property = if row == 0 { self.prefixes.shorten(&property) } else { String::new() };
                    let [old, new] = self.cells([old.get(row), new.get(row)]);
                    let [old, new] =
                        [("-", old), ("+", new)].map(|(sign, cell)| cell.map(|it| format!("{sign} {it}")));
                    // A graph that came or went needs only one column.
                    let gap = (change.kind == ChangeKind::Changed).then(String::new);
                    table
                        .row([Some("  ".to_owned()), Some(property), old.or(gap), new].into_iter().flatten());
                }
            }
            write!(text, "{table}")?;
        }
        if truncated {
            writeln!(text, "  … and more, which --format csv shows")?;
        }
        Ok(text)
    }

    fn name(&self, iri: &str, label: Option<&str>) -> String {
        match label {
            _ if is_skolem(iri) => label.map_or("[…]".to_owned(), |label| format!("[{label}]")),
            Some(label) => format!("{label} ({})", self.prefixes.shorten(iri)),
            None => self.prefixes.shorten(iri),
        }
    }

    /// Two values that stand side by side, in a form that shows how they differ.
    fn cells(&self, values: [Option<&Value>; 2]) -> [Option<String>; 2] {
        let mut cells = values.map(|value| value.map(|value| self.cell(value, cell_for_people)));
        if cells[0] == cells[1] {
            cells = values.map(|value| value.map(|value| self.cell(value, show_term)));
        }
        let shared = match &cells {
            [Some(old), Some(new)] => old.chars().zip(new.chars()).take_while(|(a, b)| a == b).count(),
            _ => 0,
        };
        let skipped = if shared > MAX_CELL_CHARACTERS / 2 { shared - SHARED_CHARACTERS } else { 0 };
        cells.map(|cell| {
            let cell = cell?;
            let mut rest = cell.chars().skip(skipped);
            let shown: String = rest.by_ref().take(MAX_CELL_CHARACTERS).collect();
            let [before, after] =
                [skipped > 0, rest.next().is_some()].map(|is_cut| if is_cut { "…" } else { "" });
            Some(format!("{before}{shown}{after}"))
        })
    }

    fn cell(&self, value: &Value, show: fn(&Term, &Prefixes) -> String) -> String {
        match value {
            Value::Term { term: Term::NamedNode(iri), label } => self.name(iri.as_str(), label.as_deref()),
            Value::Term { term, .. } => show(term, &self.prefixes),
            Value::Node { node } => {
                if let Some(members) = value.members() {
                    let members: Vec<_> = members.into_iter().map(|member| self.cell(member, show)).collect();
                    return format!("( {} )", members.join(", "));
                }
                let pair = |(property, value): &(String, Value)| {
                    format!("{} {}", self.prefixes.shorten(property), self.cell(value, show))
                };
                format!("[ {} ]", node.iter().map(pair).collect::<Vec<_>>().join("; "))
            }
        }
    }
}

fn blank_node(term: &Term) -> Option<&str> {
    if let Term::NamedNode(iri) = term { Some(iri.as_str()).filter(|iri| is_skolem(iri)) } else { None }
}

/// Goes through the statements of one change.
struct Reader<'a> {
    writer: &'a Writer<'a>,
    statements: &'a Statements,
    /// The blank nodes that were shown in place, each with its version.
    seen: HashSet<(&'a str, usize)>,
    /// For how many more values.
    room: usize,
    is_cut: bool,
}

impl<'a> Reader<'a> {
    fn resource(&mut self, subject: &'a str) -> anyhow::Result<Option<Resource>> {
        let mut properties = Vec::new();
        for (property, objects) in &self.statements[subject] {
            let mut values = [Vec::new(), Vec::new()];
            // Old and new in turns, so that neither is cut off alone.
            for (row, side) in
                (0..objects[0].len().max(objects[1].len())).flat_map(|row| [(row, 0), (row, 1)])
            {
                let object = objects[side].get(row).filter(|_| !self.seen.contains(&(subject, side)));
                let Some(object) = object else { continue };
                if self.room == 0 {
                    self.is_cut = true;
                    break;
                }
                self.room -= 1;
                values[side].push(self.value(object, side, &mut { MAX_VALUES_IN_NODE })?);
            }
            let [old, new] = values;
            if !(old.is_empty() && new.is_empty()) {
                properties.push(Property { property: property.clone(), old, new });
            }
        }
        if properties.is_empty() {
            return Ok(None);
        }
        Ok(Some(Resource { uri: subject.to_owned(), label: self.label(subject)?, properties }))
    }

    /// A blank node that does not fit in the `room` is left to stand alone.
    fn value(&mut self, term: &'a Term, side: usize, room: &mut usize) -> anyhow::Result<Value> {
        let statements = self.statements;
        if let Some((name, properties)) = blank_node(term).and_then(|name| statements.get_key_value(name))
            && let size = properties.values().map(|objects| objects[side].len()).sum()
            && (1..=*room).contains(&size)
            && self.seen.insert((name, side))
        {
            *room -= size;
            let mut node = Vec::new();
            for (property, objects) in properties {
                for object in &objects[side] {
                    node.push((property.clone(), self.value(object, side, room)?));
                }
            }
            return Ok(Value::Node { node });
        }
        let label = if let Term::NamedNode(iri) = term { self.label(iri.as_str())? } else { None };
        Ok(Value::Term { term: term.clone(), label })
    }

    /// Today's, or else one that the change itself gives, as for a resource that is gone.
    fn label(&self, iri: &str) -> anyhow::Result<Option<String>> {
        let stated = || {
            let properties = self.statements.get(iri)?;
            let objects = labels::PROPERTIES.iter().filter_map(|property| properties.get(property.as_str()));
            let literal =
                objects.flatten().flatten().find_map(|term| Literal::try_from(term.clone()).ok())?;
            Some(json::clipped(literal.value(), MAX_LABEL_BYTES).to_owned())
        };
        Ok(self.writer.labels.of(NamedNodeRef::new_unchecked(iri))?.or_else(stated))
    }
}
