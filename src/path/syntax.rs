//! The grammar of SPARQL 1.1 property paths.

use super::Test;
use crate::diagnostic::nearest;
use crate::prefixes::Prefixes;

const MAX_NESTING: usize = 32;

pub enum Path {
    Step(Test),
    Inverse(Box<Path>),
    Sequence(Vec<Path>),
    Alternative(Vec<Path>),
    Repeat { path: Box<Path>, may_skip: bool, may_loop: bool },
}

pub fn parse(text: &str, prefixes: &Prefixes) -> Result<Path, String> {
    let mut parser = Parser { rest: text.trim(), prefixes, nesting: 0 };
    let path = parser.alternative()?;
    if parser.rest.is_empty() { Ok(path) } else { Err(parser.expected("`/` or `|`")) }
}

struct Parser<'a> {
    /// The text still to be read. It never starts with a space.
    rest: &'a str,
    prefixes: &'a Prefixes,
    nesting: usize,
}

impl Parser<'_> {
    fn alternative(&mut self) -> Result<Path, String> {
        self.separated('|', Self::sequence).map(Path::Alternative)
    }

    fn sequence(&mut self) -> Result<Path, String> {
        self.separated('/', Self::element).map(Path::Sequence)
    }

    fn element(&mut self) -> Result<Path, String> {
        let is_inverse = self.eat('^');
        let mut path = self.primary()?;
        if let Some(mark) = ['*', '+', '?'].into_iter().find(|&mark| self.eat(mark)) {
            path = Path::Repeat { path: Box::new(path), may_skip: mark != '+', may_loop: mark != '?' };
        }
        Ok(if is_inverse { Path::Inverse(Box::new(path)) } else { path })
    }

    fn primary(&mut self) -> Result<Path, String> {
        if self.eat('!') {
            self.negated_set()
        } else if self.eat('(') {
            self.nesting += 1;
            if self.nesting > MAX_NESTING {
                return Err(format!("the path has parentheses more than {MAX_NESTING} deep"));
            }
            let path = self.alternative()?;
            self.nesting -= 1;
            self.close().map(|()| path)
        } else {
            self.property().map(|property| Path::Step(Test::Is(property.into())))
        }
    }

    fn negated_set(&mut self) -> Result<Path, String> {
        let member = |parser: &mut Self| Ok((parser.eat('^'), parser.property()?));
        let members = if !self.eat('(') {
            vec![member(self)?]
        } else if self.eat(')') {
            Vec::new()
        } else {
            let members = self.separated('|', member)?;
            self.close().map(|()| members)?
        };
        let (backward, forward): (Vec<_>, Vec<_>) =
            members.into_iter().partition(|(is_inverse, _)| *is_inverse);
        let step = |members: Vec<(bool, String)>| {
            Path::Step(Test::IsNoneOf(members.into_iter().map(|(_, property)| property).collect()))
        };
        Ok(match (forward.is_empty(), backward.is_empty()) {
            (_, true) => step(forward),
            (true, false) => Path::Inverse(Box::new(step(backward))),
            (false, false) => Path::Alternative(vec![step(forward), Path::Inverse(Box::new(step(backward)))]),
        })
    }

    fn property(&mut self) -> Result<String, String> {
        let iri = if self.eat('<') {
            let (iri, rest) = self.rest.split_once('>').ok_or("an IRI in the path lacks its closing `>`")?;
            self.rest = rest.trim_start();
            iri.to_owned()
        } else {
            self.prefixed_name()?
        };
        match oxiri::Iri::parse(iri.as_str()) {
            Ok(_) => Ok(iri),
            Err(error) => Err(format!("<{}> is not an IRI: {error}", iri.escape_debug())),
        }
    }

    fn prefixed_name(&mut self) -> Result<String, String> {
        let mut name = String::new();
        let mut rest = self.rest;
        while let Some((c, after)) = name_character(rest) {
            name.push(c);
            rest = after;
        }
        let iri = match name.split_once(':') {
            None if name == "a" => oxrdf::vocab::rdf::TYPE.as_str().to_owned(),
            None => {
                return Err(self.expected("a property, such as `foaf:knows` or `<http://example.org/p>`,"));
            }
            Some(_) if rest.starts_with("//") && name.ends_with(':') => {
                return Err("a full IRI in a path needs angle brackets: `<http://example.org/p>`".into());
            }
            Some((prefix, local)) => match self.prefixes.get(prefix) {
                Some(namespace) => format!("{namespace}{local}"),
                None => return Err(self.unknown_prefix(prefix)),
            },
        };
        self.rest = rest.trim_start();
        Ok(iri)
    }

    fn unknown_prefix(&self, prefix: &str) -> String {
        match nearest(prefix, self.prefixes.readable().map(|(known, _)| known)) {
            Some(known) => format!("unknown prefix `{prefix}`; did you mean `{known}`?"),
            None => format!("unknown prefix `{prefix}`; declare it under a plan's `prefixes`"),
        }
    }

    fn separated<T>(
        &mut self,
        separator: char,
        item: impl Fn(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn close(&mut self) -> Result<(), String> {
        if self.eat(')') { Ok(()) } else { Err(self.expected("`)`")) }
    }

    fn eat(&mut self, token: char) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn expected(&self, what: &str) -> String {
        let found: String = self.rest.chars().take(20).collect();
        if found.is_empty() {
            format!("expected {what} at the end of the path")
        } else {
            format!("expected {what} before `{}`", found.escape_debug())
        }
    }
}

/// The character of a prefixed name that `text` starts with, unescaped, and the text after it.
fn name_character(text: &str) -> Option<(char, &str)> {
    let mut characters = text.chars();
    let character = match characters.next()? {
        '\\' => characters.next()?,
        c if c.is_alphanumeric() || "_-.:%".contains(c) || !(c.is_ascii() || c.is_whitespace()) => c,
        _ => return None,
    };
    Some((character, characters.as_str()))
}
