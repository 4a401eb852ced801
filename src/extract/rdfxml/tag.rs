//! What a start tag means in RDF/XML: the scope that it sets, and its attributes sorted by role.

use std::rc::Rc;

use oxiri::Iri;
use oxrdf::{BaseDirection, Literal, NamedNode, NamedOrBlankNode};

use crate::extract::error::Result;
use crate::extract::xml::{Element, Name, Text, XML};
use crate::extract::{limits, terms};
use crate::mend;

pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const ITS: &str = "http://www.w3.org/2005/11/its";
/// Names of the syntax itself, which are never a class or a property.
const RESERVED: [&str; 12] = [
    "RDF",
    "ID",
    "about",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "li",
    "Description",
    "aboutEach",
    "aboutEachPrefix",
    "bagID",
];
/// The first RDF/XML had these attributes without a namespace.
const UNQUALIFIED: [&str; 5] = ["ID", "about", "resource", "parseType", "type"];

/// A value, or why the statements that need it are lost.
pub type Checked<T> = Result<T, String>;

/// What an element inherits.
#[derive(Clone, Default)]
pub struct Scope {
    base: Option<Rc<Iri<String>>>,
    language: Option<Rc<str>>,
    direction: Option<BaseDirection>,
    pub is_rdf_12: bool,
}

impl Scope {
    pub fn new(base: &str) -> Self {
        Self { base: terms::base_iri(base).map(Rc::new), ..Self::default() }
    }

    pub fn enter(&self, element: &Element) -> Result<Self> {
        let mut scope = self.clone();
        for (name, value) in &element.attributes {
            // An unreadable value must spoil what depends on it, and no valid one has a space.
            let value = value.as_deref().unwrap_or(" ");
            match (name.namespace.as_deref(), name.local()) {
                (Some(XML), "base") => {
                    scope.base = terms::resolve(self.base.as_deref(), value).ok().map(Rc::new);
                    limits::check_namespace(scope.base.as_ref().map_or(0, |base| base.len()))?;
                }
                (Some(XML), "lang") => {
                    limits::check_namespace(value.len())?;
                    scope.language = (!value.is_empty()).then(|| value.into());
                }
                (Some(RDF), "version") => scope.is_rdf_12 = value.starts_with("1.2"),
                (Some(ITS), "dir") => {
                    scope.direction = match value {
                        "ltr" => Some(BaseDirection::Ltr),
                        "rtl" => Some(BaseDirection::Rtl),
                        _ => None,
                    };
                }
                _ => {}
            }
        }
        Ok(scope)
    }

    /// The most that namespaces and the base add to an element's IRIs.
    pub fn expansion_of(&self, element: &Element) -> usize {
        let namespace = |name: &Name| name.namespace.as_ref().map_or(0, |namespace| namespace.len());
        let base = self.base.as_ref().map_or(0, |base| base.len());
        namespace(&element.name)
            + element.attributes.iter().map(|(name, _)| namespace(name).max(base)).sum::<usize>()
    }

    pub fn iri(&self, reference: &str) -> Checked<NamedNode> {
        terms::resolve(self.base.as_deref(), reference).map(NamedNode::from)
    }

    pub fn literal(&self, text: String) -> Checked<Literal> {
        let Some(language) = self.language.as_deref() else { return Ok(Literal::new_simple_literal(text)) };
        mend::tagged_literal(text, language, self.direction.filter(|_| self.is_rdf_12))
    }
}

/// The class or property that a name stands for.
pub fn iri_of(name: &Name) -> Checked<NamedNode> {
    match &name.namespace {
        None => Err(format!("{} is in no namespace", name.qualified)),
        Some(_) if name.within(RDF).is_some_and(|local| RESERVED.contains(&local)) => {
            Err(format!("{} is not allowed here", name.qualified))
        }
        Some(namespace) => terms::resolve(None, &[namespace, name.local()].concat()).map(NamedNode::from),
    }
}

#[derive(Default)]
pub struct Attributes {
    pub id: Option<NamedNode>,
    pub about: Option<NamedNode>,
    /// From `rdf:resource`.
    pub resource: Option<NamedNode>,
    pub node_id: Option<NamedOrBlankNode>,
    pub datatype: Option<NamedNode>,
    pub parse_type: Option<String>,
    pub reifier: Option<NamedOrBlankNode>,
    pub properties: Vec<(Name, Text)>,
    /// What is wrong with an attribute of the syntax itself.
    pub fault: Option<String>,
}

impl Attributes {
    pub fn sort(attributes: Vec<(Name, Text)>, scope: &Scope) -> Self {
        let mut sorted = Self::default();
        for (mut name, value) in attributes {
            if UNQUALIFIED.contains(&name.qualified.as_str()) {
                name.namespace = Some(RDF.into());
            }
            if let Err(fault) = sorted.add(name, value, scope) {
                sorted.fault = Some(fault);
            }
        }
        sorted
    }

    /// Why these attributes cannot stand together on a property element.
    pub fn conflict_on_property(&self) -> Option<String> {
        let objects = [self.resource.is_some(), self.node_id.is_some(), self.parse_type.is_some()];
        if self.about.is_some() {
            Some("rdf:about is not allowed on a property".to_owned())
        } else if objects.into_iter().filter(|&is_given| is_given).count() > 1 {
            Some("a property has two values".to_owned())
        } else {
            self.properties.iter().find_map(|(name, _)| iri_of(name).err())
        }
    }

    fn add(&mut self, name: Name, value: Text, scope: &Scope) -> Checked<()> {
        let is_reserved_by_xml =
            name.qualified.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("xml"));
        let was_set = match (name.namespace.as_deref(), name.local()) {
            (Some(RDF), "ID") => self.id.replace(scope.iri(&format!("#{}", value?))?).is_some(),
            (Some(RDF), "about") => self.about.replace(scope.iri(&value?)?).is_some(),
            (Some(RDF), "resource") => self.resource.replace(scope.iri(&value?)?).is_some(),
            (Some(RDF), "nodeID") => self.node_id.replace(terms::labelled_node(&value?).into()).is_some(),
            (Some(RDF), "datatype") => self.datatype.replace(scope.iri(&value?)?).is_some(),
            (Some(RDF), "parseType") => self.parse_type.replace(value?).is_some(),
            (Some(RDF), "annotation") => self.reifier.replace(scope.iri(&value?)?.into()).is_some(),
            (Some(RDF), "annotationNodeID") => {
                self.reifier.replace(terms::labelled_node(&value?).into()).is_some()
            }
            (Some(RDF), "version" | "bagID") | (Some(ITS), "dir" | "version") => false,
            _ if is_reserved_by_xml => false,
            (Some(RDF) | None, local) if RESERVED.contains(&local) => return iri_of(&name).map(drop),
            _ => {
                self.properties.push((name, value));
                return Ok(());
            }
        };
        if was_set { Err(format!("{} is given twice", name.qualified)) } else { Ok(()) }
    }
}

/// How far the document has shown itself to be RDF/XML.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    None,
    /// The root looks like a node, and RDF's namespace is declared.
    Possible,
    /// Only the media type says so, which is believed of a flawless document.
    Claimed,
    /// One of those two, with more to show for it. The root may yet turn out to be an envelope for `rdf:RDF`.
    Likely,
    Certain,
}

impl Evidence {
    /// What a root other than `rdf:RDF` shows. The document's one node may stand alone.
    pub fn of_root(root: &Element, is_claimed: bool, declares_rdf: bool) -> Self {
        let may_be_a_class = root.name.namespace.as_ref().is_some_and(|it| it.ends_with(['/', '#']));
        match (is_claimed, declares_rdf) {
            _ if uses_rdf(root) => Self::Certain,
            _ if !may_be_a_class => Self::None,
            (true, true) => Self::Likely,
            (true, false) => Self::Claimed,
            (false, true) if root.name.local().starts_with(char::is_uppercase) => Self::Possible,
            (false, _) => Self::None,
        }
    }

    pub fn with(self, element: &Element) -> Self {
        if matches!(self, Self::Possible | Self::Claimed) && uses_rdf(element) { Self::Likely } else { self }
    }

    pub fn is_tentative(self) -> bool {
        !matches!(self, Self::None | Self::Certain)
    }
}

fn uses_rdf(element: &Element) -> bool {
    element
        .attributes
        .iter()
        .map(|(name, _)| name)
        .chain([&element.name])
        .any(|name| name.within(RDF).is_some())
}
