//! Types as text: `xsd:string + list(xsd:integer)`.

use oxrdf::NamedNodeRef;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Type;
use super::datatypes::{XSD, XSD_NAMES, is_capitalised, well_known};
use super::types::Alternative;
use crate::diagnostic::nearest;
use crate::prefixes::Prefixes;

const MAX_NESTING: usize = 8;
const MAX_ALTERNATIVES: usize = 1024;

/// The empty sum.
const NOTHING: &str = "http://www.w3.org/2002/07/owl#Nothing";
const CUSTOM_LITERAL: &str = "custom-literal";
const CUSTOM_NUMBER: &str = "custom-number";

impl Type {
    pub fn parse(text: &str, prefixes: &Prefixes) -> Result<Self, String> {
        Reader { rest: text, prefixes: Some(prefixes) }.whole()
    }

    /// Reads the type that `text` starts with, and returns the rest too.
    pub fn parse_start<'a>(text: &'a str, prefixes: &Prefixes) -> Result<(Self, &'a str), String> {
        let mut reader = Reader { rest: text, prefixes: Some(prefixes) };
        Ok((reader.sum(0)?, reader.rest))
    }

    pub fn show(&self, prefixes: &Prefixes) -> String {
        self.write(&|iri| prefixes.shorten(iri))
    }

    fn write(&self, name: &dyn Fn(&str) -> String) -> String {
        let alternatives = self.alternatives().iter().map(|alternative| match alternative {
            Alternative::Datatype(iri) => name(iri),
            Alternative::CustomLiteral => CUSTOM_LITERAL.to_owned(),
            Alternative::CustomNumber => CUSTOM_NUMBER.to_owned(),
            Alternative::Range(objects) => format!("range({})", objects.write(name)),
            Alternative::List(members) => format!("list({})", members.write(name)),
        });
        alternatives.reduce(|sum, next| sum + " + " + &next).unwrap_or_else(|| name(NOTHING))
    }
}

impl Serialize for Type {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.write(&|iri| format!("<{iri}>")))
    }
}

impl<'de> Deserialize<'de> for Type {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Reader { rest: &String::deserialize(deserializer)?, prefixes: None }
            .whole()
            .map_err(de::Error::custom)
    }
}

struct Reader<'a, 'p> {
    rest: &'a str,
    /// `None` for a serialized type, in which every name is a datatype.
    prefixes: Option<&'p Prefixes>,
}

impl<'a> Reader<'a, '_> {
    fn whole(mut self) -> Result<Type, String> {
        let kind = self.sum(0)?;
        match self.rest.trim() {
            "" => Ok(kind),
            rest => Err(format!("unexpected `{rest}` after the type; join alternatives with `+`")),
        }
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).inspect(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self, depth: usize) -> Result<Type, String> {
        if depth > MAX_NESTING {
            return Err(format!("types may nest at most {MAX_NESTING} deep"));
        }
        let mut alternatives = vec![self.alternative(depth)?];
        while self.eat('+') {
            if alternatives.len() == MAX_ALTERNATIVES && self.prefixes.is_some() {
                return Err(format!("a sum may have at most {MAX_ALTERNATIVES} alternatives"));
            }
            alternatives.push(self.alternative(depth)?);
        }
        Ok(Type::sum(alternatives))
    }

    fn alternative(&mut self, depth: usize) -> Result<Type, String> {
        if self.eat('<') {
            let (iri, rest) = self.rest.split_once('>').ok_or("an IRI lacks its closing `>`")?;
            self.rest = rest;
            return self.named(iri);
        }
        let word = self.word();
        let wrap = match word {
            "range" => Type::range,
            "list" => Type::list,
            CUSTOM_LITERAL => return Ok(Type::custom_literal()),
            CUSTOM_NUMBER => return Ok(Type::custom_number()),
            "" => return Err("expected a type, such as xsd:string".into()),
            _ => return self.named(&self.expand(word)?),
        };
        if !self.eat('(') {
            return Err(format!("`{word}` takes a type in parentheses, as in {word}(xsd:string)"));
        }
        let inner = self.sum(depth + 1)?;
        if self.eat(')') { Ok(wrap(inner)) } else { Err(format!("`{word}(` lacks its closing `)`")) }
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text.find(|c: char| c.is_whitespace() || "()+,$".contains(c)).unwrap_or(text.len());
        let (word, rest) = text.split_at(end);
        self.rest = rest;
        word
    }

    fn expand(&self, word: &str) -> Result<String, String> {
        if let Some(iri) = self.prefixes.and_then(|prefixes| prefixes.expand(word)) {
            return Ok(iri);
        }
        match word.split_once(':') {
            Some((scheme, rest)) if rest.starts_with("//") || scheme == "urn" => Ok(word.into()),
            Some((prefix, _)) => Err(format!("unknown prefix `{prefix}:` in the type `{word}`")),
            None => Err(unknown_datatype(word, word)),
        }
    }

    fn named(&self, iri: &str) -> Result<Type, String> {
        if iri == NOTHING {
            return Ok(Type::sum([]));
        }
        if self.prefixes.is_none() {
            return Ok(Type::datatype(iri));
        }
        if let Some(kind) = well_known(iri) {
            return Ok(kind);
        }
        if let Some(name) = iri.strip_prefix(XSD) {
            return Err(unknown_datatype(&format!("xsd:{name}"), name));
        }
        NamedNodeRef::new(iri).map_err(|error| format!("`{iri}` is not an IRI: {error}"))?;
        // No ontology is at hand to say whether the name is a class.
        Ok(Type::sum([Type::datatype(iri)].into_iter().chain(is_capitalised(iri).then(Type::uri))))
    }
}

fn unknown_datatype(written: &str, name: &str) -> String {
    match nearest(name, XSD_NAMES) {
        Some(known) => format!("unknown datatype `{written}`; did you mean `xsd:{known}`?"),
        None => format!("unknown datatype `{written}`; write one such as xsd:string or xsd:anyURI"),
    }
}
