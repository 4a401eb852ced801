//! The table of ranges: its layers, and how they combine.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;

use rustc_hash::FxHashMap;

use super::declaration::Bound;
use super::{Declaration, Mode, Type, built_in, is_built_in};

/// How many properties, itself included, are searched for a range that a property inherits.
const MAX_LINEAGE: usize = 64;

/// Where a range came from. Stronger sources sort first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// The `ranges` of the plan with this name.
    Plan(String),
    /// A file or URI among a plan's `ontologies`.
    Ontology(String),
    BuiltIn,
    /// The document that the property with this IRI leads to.
    Discovered(String),
    Inferred,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plan(name) => write!(f, "plan {name}"),
            Self::Ontology(name) => write!(f, "ontology {name}"),
            Self::BuiltIn => f.write_str("built in"),
            Self::Discovered(property) => f.write_str(property),
            Self::Inferred => f.write_str("inferred"),
        }
    }
}

/// The objects that a property allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Range {
    /// As it is applied.
    pub kind: Type,
    /// What its source says, if that was widened.
    pub(super) declared: Option<Type>,
    pub origin: Origin,
    /// Whether it comes from `rangeIncludes`, which only strict mode enforces.
    pub is_hint: bool,
    /// See [`Bound::names`].
    pub(super) names: BTreeSet<String>,
}

impl Range {
    pub(super) fn new(bound: impl Into<Bound>, origin: Origin) -> Self {
        let Bound { kind, names } = bound.into();
        Self { kind, declared: None, origin, is_hint: false, names }
    }
}

/// What each source says of one property.
#[derive(Clone, Debug, Default)]
struct Layers {
    planned: Option<Range>,
    ontologies: BTreeMap<String, Declaration>,
    discovered: Option<Declaration>,
    widening: Option<Type>,
    inferred: Option<Type>,
}

impl Layers {
    fn parents(&self) -> impl Iterator<Item = &String> {
        self.ontologies.values().chain(&self.discovered).flat_map(Declaration::parents)
    }

    /// Whether an ontology leaves the property's own document nothing to say.
    fn is_settled(&self) -> bool {
        self.ontologies.values().any(|said| said.has_own_range() || said.sort.is_some())
    }
}

/// A sum of ranges, credited to the strongest of their sources.
#[derive(Default)]
struct Tally {
    bound: Option<Bound>,
    origin: Option<Origin>,
}

impl Tally {
    fn add(&mut self, bound: Option<Bound>, origin: &Origin) {
        if bound.is_some() {
            self.bound = Bound::join(self.bound.take(), bound);
            self.origin = self.origin.take().into_iter().chain([origin.clone()]).min();
        }
    }

    fn into_range(self) -> Option<Range> {
        Some(Range::new(self.bound?, self.origin?))
    }
}

/// All that a property and its ancestors declare, up to the nearest ranges.
#[derive(Default)]
struct Lineage {
    ranges: Tally,
    hints: Tally,
    own_sort: Tally,
    inherited_sort: Tally,
    has_own_range: bool,
    widenings: Vec<Type>,
    /// The members whose own documents count.
    open: Vec<String>,
}

impl Lineage {
    fn into_range(mut self, mode: Mode) -> Option<Range> {
        let widenings = std::mem::take(&mut self.widenings);
        let range = self.into_declared_range(mode)?;
        let may_widen =
            mode == Mode::Filter && !range.is_hint && matches!(range.origin, Origin::Discovered(_));
        Some(if may_widen { range.widened(widenings) } else { range })
    }

    fn into_declared_range(self, mode: Mode) -> Option<Range> {
        let sort = self.own_sort.into_range();
        if let Some(mut range) = self.ranges.into_range() {
            // An inherited range cannot make a datatype property take IRIs, nor the reverse.
            if let Some(sort) = sort.filter(|_| !self.has_own_range) {
                let Some(common) = range.kind.meet(&sort.kind) else { return Some(sort) };
                range.kind = common;
            }
            return Some(range);
        }
        let sort = sort.or(self.inherited_sort.into_range());
        let hint = self.hints.into_range().map(|range| Range { is_hint: true, ..range });
        if mode == Mode::Strict { hint.or(sort) } else { sort.or(hint) }
    }
}

/// The table of ranges, with the settings of the filter.
///
/// Each setter replaces one layer's entry, and returns the properties whose range changed by that.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub(super) mode: Mode,
    pub(super) repair: bool,
    layers: HashMap<String, Layers>,
    children: HashMap<String, BTreeSet<String>>,
    resolved: FxHashMap<String, Range>,
}

impl Rules {
    pub fn new(mode: Mode, repair: bool) -> Self {
        Self { mode, repair, ..Self::default() }
    }

    pub fn set_planned(&mut self, property: &str, range: Type, plan: &str) -> Vec<String> {
        self.update(property, |layers| layers.planned = Some(Range::new(range, Origin::Plan(plan.into()))))
    }

    pub fn set_from_ontology(
        &mut self,
        property: &str,
        declaration: Option<Declaration>,
        ontology: &str,
    ) -> Vec<String> {
        // A copy of RDF's own schema would confine these to IRIs.
        let declaration = declaration.filter(|_| !built_in::takes_anything(property));
        self.update(property, |layers| {
            match declaration {
                Some(declaration) => layers.ontologies.insert(ontology.into(), declaration),
                None => layers.ontologies.remove(ontology),
            };
        })
    }

    pub fn set_discovered(&mut self, property: &str, declaration: Option<Declaration>) -> Vec<String> {
        self.update(property, |layers| layers.discovered = declaration.filter(|_| !is_built_in(property)))
    }

    /// Has a discovered range of the property, or one inherited from it, take `more` as well in `filter` mode.
    pub fn set_widening(&mut self, property: &str, more: Type) -> Vec<String> {
        self.update(property, |layers| layers.widening = Some(more))
    }

    pub fn set_inferred(&mut self, property: &str, range: Option<Type>) -> Vec<String> {
        self.update(property, |layers| layers.inferred = range)
    }

    pub fn range(&self, property: &str) -> Option<&Range> {
        self.resolved.get(property).or_else(|| built_in::range(property))
    }

    /// The range, unless it is a hint that this mode does not enforce.
    pub fn binding_range(&self, property: &str) -> Option<&Range> {
        self.range(property).filter(|range| !range.is_hint || self.mode == Mode::Strict)
    }

    /// The IRIs whose own documents could still change this property's range.
    pub fn look_ups(&self, property: &str) -> Vec<String> {
        self.lineage(property, true).open
    }

    /// Equal strings mean equal verdicts and reasons for every triple of the property.
    pub fn fingerprint(&self, property: &str) -> String {
        let range = self.binding_range(property);
        let applied = range.map(|range| (&range.kind, &range.names, range.origin.to_string()));
        match range.and_then(|range| range.declared.as_ref()) {
            Some(declared) => serde_json::json!([self.mode, self.repair, applied, declared]).to_string(),
            None => serde_json::json!([self.mode, self.repair, applied]).to_string(),
        }
    }

    pub fn needs_lists(&self, property: &str) -> bool {
        self.binding_range(property).is_some_and(|range| range.kind.has_list())
    }

    fn update(&mut self, property: &str, change: impl FnOnce(&mut Layers)) -> Vec<String> {
        let layers = self.layers.entry(property.into()).or_default();
        for parent in layers.parents() {
            self.children.get_mut(parent).map(|children| children.remove(property));
        }
        change(layers);
        for parent in layers.parents() {
            self.children.entry(parent.clone()).or_default().insert(property.into());
        }
        let mut affected = self.descendants(property);
        affected.retain(|member| {
            let range = self.resolve(member);
            let has_changed = range.as_ref() != self.range(member);
            match range {
                Some(range) => self.resolved.insert(member.clone(), range),
                None => self.resolved.remove(member),
            };
            has_changed
        });
        affected
    }

    /// The property and all whose lineage can reach it.
    fn descendants(&self, property: &str) -> Vec<String> {
        let mut found = BTreeSet::from([property]);
        let mut generation = vec![property];
        for _ in 0..MAX_LINEAGE {
            let children = generation.iter().filter_map(|parent| self.children.get(*parent)).flatten();
            generation = children.map(String::as_str).filter(|child| found.insert(child)).collect();
        }
        found.into_iter().map(str::to_owned).collect()
    }

    fn resolve(&self, property: &str) -> Option<Range> {
        let inferred = || Some(Range::new(self.layers.get(property)?.inferred.clone()?, Origin::Inferred));
        // A range that an ontology gives through a parent outranks the property's own document.
        let declared = |with_own_document| self.lineage(property, with_own_document).into_range(self.mode);
        declared(false).or_else(|| declared(true)).or_else(inferred)
    }

    /// Walks up breadth first, so that cycles end and the result does not depend on the order of updates.
    fn lineage(&self, property: &str, with_own_document: bool) -> Lineage {
        let unknown = Layers::default();
        let mut lineage = Lineage::default();
        let mut members = vec![property];
        let mut position = 0;
        while let Some(&member) = members.get(position) {
            let is_root = position == 0;
            position += 1;
            let layers = self.layers.get(member).unwrap_or(&unknown);
            let is_settled = layers.is_settled();
            if let Some(range) = layers.planned.as_ref().or(built_in::range(member).filter(|_| !is_settled)) {
                lineage.ranges.add(Some(range.kind.clone().into()), &range.origin);
                continue;
            }
            lineage.widenings.extend(layers.widening.clone());
            let mut sources: Vec<_> =
                layers.ontologies.iter().map(|(name, said)| (Origin::Ontology(name.clone()), said)).collect();
            if !is_settled && !is_built_in(member) && (with_own_document || !is_root) {
                lineage.open.push(member.into());
                sources
                    .extend(layers.discovered.iter().map(|said| (Origin::Discovered(member.into()), said)));
            }
            let has_own_range = sources.iter().any(|(_, said)| said.has_own_range());
            lineage.has_own_range |= is_root && has_own_range;
            for (origin, said) in sources {
                lineage.ranges.add(said.range.clone(), &origin);
                lineage.hints.add(said.hint.clone(), &origin);
                let sort = if is_root { &mut lineage.own_sort } else { &mut lineage.inherited_sort };
                sort.add(said.sort.clone().map(Bound::from), &origin);
                for parent in said.parents().iter().take(if has_own_range { 0 } else { MAX_LINEAGE }) {
                    if members.len() < MAX_LINEAGE && !members.contains(&parent.as_str()) {
                        members.push(parent);
                    }
                }
            }
        }
        lineage
    }
}
