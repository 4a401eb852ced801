//! What the well-known datatypes and classes count as.

use oxrdf::vocab::{rdfs, xsd};
use oxrdf::{NamedNodeRef, Term};

use super::Type;

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const OWL: &str = "http://www.w3.org/2002/07/owl#";

pub const ANY_URI: &str = xsd::ANY_URI.as_str();
pub const STRING: &str = xsd::STRING.as_str();
pub const INTEGER: &str = xsd::INTEGER.as_str();
pub const DECIMAL: &str = xsd::DECIMAL.as_str();
pub const DATE_TIME: &str = xsd::DATE_TIME.as_str();
pub const DURATION: &str = xsd::DURATION.as_str();
pub const LITERAL: &str = rdfs::LITERAL.as_str();

/// The local names of XML Schema's datatypes.
#[rustfmt::skip]
pub const XSD_NAMES: [&str; 47] = [
    "anyURI", "string", "decimal", "integer", "dateTime", "date", "time", "boolean", "double", "float",
    "duration", "dayTimeDuration", "yearMonthDuration", "dateTimeStamp", "gYear", "gYearMonth", "gMonth",
    "gMonthDay", "gDay", "hexBinary", "base64Binary", "long", "int", "short", "byte", "unsignedLong",
    "unsignedInt", "unsignedShort", "unsignedByte", "positiveInteger", "negativeInteger",
    "nonNegativeInteger", "nonPositiveInteger", "normalizedString", "token", "language", "Name", "NCName",
    "NMTOKEN", "ID", "IDREF", "ENTITY", "NMTOKENS", "IDREFS", "ENTITIES", "QName", "NOTATION",
];

/// The datatype that stands for the whole family of `datatype`, such as `xsd:integer` for `xsd:int`.
pub fn family(datatype: &str) -> &str {
    if let Some(name) = datatype.strip_prefix(XSD) {
        match name {
            "normalizedString" | "token" | "language" | "Name" | "NCName" | "NMTOKEN" | "ID" | "IDREF"
            | "ENTITY" => STRING,
            "float" | "double" => DECIMAL,
            "dateTimeStamp" => DATE_TIME,
            _ if integer_bounds(name).is_some() => INTEGER,
            _ => datatype,
        }
    } else if let Some("langString" | "dirLangString" | "PlainLiteral") = datatype.strip_prefix(RDF) {
        STRING
    } else {
        datatype
    }
}

/// The family of a term's own datatype. Whatever is no literal counts as `xsd:anyURI`.
pub fn family_of(term: &Term) -> &str {
    match term {
        Term::Literal(literal) => family(literal.datatype().as_str()),
        _ => ANY_URI,
    }
}

/// The least and the greatest value of an integer datatype. The extremes of `i128` stand for no bound.
pub fn integer_bounds(name: &str) -> Option<(i128, i128)> {
    Some(match name {
        "integer" => (i128::MIN, i128::MAX),
        "nonNegativeInteger" => (0, i128::MAX),
        "positiveInteger" => (1, i128::MAX),
        "nonPositiveInteger" => (i128::MIN, 0),
        "negativeInteger" => (i128::MIN, -1),
        "long" => (i64::MIN.into(), i64::MAX.into()),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "unsignedLong" => (0, u64::MAX.into()),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        _ => return None,
    })
}

/// Subtyping between two families.
pub fn is_within(narrow: &str, wide: &str) -> bool {
    narrow == wide
        || match wide {
            LITERAL => narrow != ANY_URI,
            DECIMAL => narrow == INTEGER,
            DURATION => matches!(narrow.strip_prefix(XSD), Some("dayTimeDuration" | "yearMonthDuration")),
            _ => false,
        }
}

/// Whether a datatype is a publisher's own, and so has no rules that are known here.
pub fn is_custom(datatype: &str) -> bool {
    ![XSD, RDF, RDFS, OWL].iter().any(|namespace| datatype.starts_with(namespace))
}

/// By convention, only the names of classes are capitalised.
pub fn is_capitalised(iri: &str) -> bool {
    iri.rsplit(['/', '#', ':']).next().is_some_and(|name| name.starts_with(char::is_uppercase))
}

pub fn schema_org_name(iri: &str) -> Option<&str> {
    iri.strip_prefix("http://schema.org/").or_else(|| iri.strip_prefix("https://schema.org/"))
}

/// What a range of `iri` means, if that needs no ontology.
pub fn well_known(iri: &str) -> Option<Type> {
    if let Some(name) = iri.strip_prefix(XSD) {
        return match name {
            "anyType" => Some(Type::anything()),
            "anySimpleType" | "anyAtomicType" => Some(Type::literal()),
            _ => XSD_NAMES.contains(&name).then(|| Type::datatype(iri)),
        };
    }
    if let Some(name) = schema_org_name(iri) {
        return schema_org_datatype(name);
    }
    let name = [RDF, RDFS, OWL].iter().find_map(|namespace| iri.strip_prefix(namespace))?;
    Some(match name {
        // `rdf:Literal` does not exist, but vocabularies write it.
        "Literal" => Type::literal(),
        "langString" | "dirLangString" | "PlainLiteral" | "XMLLiteral" | "HTML" | "JSON" => {
            Type::datatype(iri)
        }
        "real" | "rational" => Type::decimal(),
        _ => Type::uri(),
    })
}

fn schema_org_datatype(name: &str) -> Option<Type> {
    let datatypes: &[NamedNodeRef] = match name {
        "Text" | "CssSelectorType" | "PronounceableText" | "XPathType" => &[xsd::STRING],
        "URL" => &[xsd::ANY_URI],
        "Number" | "Float" => &[xsd::DECIMAL],
        "Integer" => &[xsd::INTEGER],
        "Boolean" => &[xsd::BOOLEAN],
        "Date" => &[xsd::DATE, xsd::G_YEAR_MONTH, xsd::G_YEAR],
        "DateTime" => &[xsd::DATE_TIME],
        "Time" => &[xsd::TIME],
        "DataType" => &[rdfs::LITERAL],
        // Classes whose values schema.org tells publishers to write as text, such as "7 kg".
        "Duration" => &[xsd::ANY_URI, xsd::STRING, xsd::DURATION],
        "Distance" | "Energy" | "Mass" | "Quantity" => &[xsd::ANY_URI, xsd::STRING],
        _ => return None,
    };
    Some(Type::sum(datatypes.iter().map(|datatype| Type::datatype(datatype.as_str()))))
}
