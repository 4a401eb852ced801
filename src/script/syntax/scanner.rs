//! Words, symbols and constants.
//!
//! There is no separate list of tokens, because a bare regular expression can only be told by its place.

use std::sync::LazyLock;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use regex::{Captures, Regex};

use super::Span;
use crate::diagnostic::{Diagnostic, Source, nearest};
use crate::prefixes::Prefixes;
use crate::typing::{self, Type};

pub type Result<T> = std::result::Result<T, Diagnostic>;

type Token = LazyLock<Regex>;

fn token(pattern: &str) -> Regex {
    Regex::new(&format!("^(?:{pattern})")).expect("a valid pattern")
}

static IRI: Token = LazyLock::new(|| token(r"<([A-Za-z][A-Za-z0-9+.-]*:[^<> \t\r\n]*)>"));
static PREFIXED_NAME: Token = LazyLock::new(|| {
    let letter = r"[^\x00-\x7F\s]A-Za-z";
    let prefix = format!("[{letter}][{letter}0-9_.-]{{0,63}}");
    let local = format!(r"(?:\.*(?:[{letter}0-9_:%-]|\\[[:punct:]]))*");
    token(&format!("({prefix})?:({local})"))
});
static VARIABLE: Token = LazyLock::new(|| token(r"[$?](\w+)"));
static LANGUAGE_TAG: Token = LazyLock::new(|| token("@([A-Za-z0-9-]*)"));
static NUMBER: Token = LazyLock::new(|| token(r"[+-]?(?:[0-9]*(\.)[0-9]+|[0-9]+)([eE][+-]?[0-9]+)?"));
static DATE: Token = LazyLock::new(|| {
    token(r"([0-9]{4,})-([0-9]{1,2})-([0-9]{1,2})(T[0-9:]+(?:\.[0-9]+)?)?(Z|[+-][0-9]{2}:[0-9]{2})?")
});

pub struct Scanner<'a> {
    source: &'a Source,
    pub prefixes: Prefixes,
    /// The text from the start of the next token.
    rest: &'a str,
    /// Where the last token ended.
    end: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a Source, prefixes: Prefixes) -> Self {
        let mut scanner = Self { source, prefixes, rest: source.text.trim_start_matches('\u{feff}'), end: 0 };
        scanner.advance(0);
        scanner
    }

    /// Where the next token starts.
    pub fn position(&self) -> usize {
        self.source.text.len() - self.rest.len()
    }

    pub fn since(&self, start: usize) -> Span {
        start..self.end
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Moves past a token, and the space and comments after it.
    fn advance(&mut self, length: usize) {
        self.end = self.position() + length;
        self.rest = self.rest.get(length..).unwrap_or_default().trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once(['\n', '\r']).map_or("", |(_, rest)| rest.trim_start());
        }
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self.source, span, "")
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let found: String = self.rest.chars().take_while(|c| !c.is_whitespace()).take(24).collect();
        if found.is_empty() {
            return self.error(self.end..self.end, format!("expected {what}, but the script ends here"));
        }
        let start = self.position();
        self.error(start..start + found.len(), format!("expected {what}, found `{found}`"))
    }

    pub fn sees(&self, symbol: &str) -> bool {
        self.rest.starts_with(symbol)
    }

    pub fn sees_iri(&self) -> bool {
        IRI.is_match(self.rest)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.sees(symbol).then(|| self.advance(symbol.len())).is_some()
    }

    pub fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    /// The keyword or name of a function that comes next.
    pub fn word(&self) -> Option<&'a str> {
        let length = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.rest.len());
        let is_word = self.rest.starts_with(char::is_alphabetic) && !PREFIXED_NAME.is_match(self.rest);
        self.rest.get(..length).filter(|_| is_word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.word()
            .is_some_and(|next| next.eq_ignore_ascii_case(word))
            .then(|| self.advance(word.len()))
            .is_some()
    }

    fn take(&mut self, token: &Token) -> Option<Captures<'a>> {
        token.captures(self.rest).inspect(|found| self.advance(found.get_match().end()))
    }

    /// The name of a variable, with a `$` in front however it was written.
    pub fn variable(&mut self) -> Option<String> {
        self.take(&VARIABLE).map(|found| format!("${}", group(&found, 1)))
    }

    /// Reads `name: <iri>`.
    pub fn declare_prefix(&mut self) -> Result<()> {
        let name = PREFIXED_NAME.captures(self.rest).filter(|name| group(name, 2).is_empty());
        let name = name.ok_or_else(|| self.expected("a prefix such as `ex:`"))?;
        self.advance(name.get_match().end());
        let namespace = if self.sees_iri() { self.iri()? } else { None };
        let namespace = namespace.ok_or_else(|| self.expected("an absolute IRI in angle brackets"))?;
        self.prefixes.insert(group(&name, 1), namespace.into_string());
        self.eat(".");
        Ok(())
    }

    pub fn annotation(&mut self) -> Result<Type> {
        let (kind, rest) = Type::parse_start(self.rest, &self.prefixes).map_err(|message| {
            let start = self.position();
            self.error(start..start + self.rest.find(char::is_whitespace).unwrap_or(self.rest.len()), message)
        })?;
        self.advance(self.rest.len() - rest.len());
        Ok(kind)
    }

    pub fn constant(&mut self) -> Result<Option<Term>> {
        if let Some(iri) = self.iri()? {
            return Ok(Some(iri.into()));
        }
        let start = self.position();
        match self.literal()? {
            Some(literal) if !typing::is_valid(literal.as_ref()) => {
                let datatype = self.prefixes.shorten(literal.datatype().as_str());
                Err(self.error(self.since(start), format!("this is not a valid {datatype}")))
            }
            literal => Ok(literal.map(Term::from)),
        }
    }

    fn iri(&mut self) -> Result<Option<NamedNode>> {
        let start = self.position();
        let iri = if let Some(found) = self.take(&IRI) {
            group(&found, 1).to_owned()
        } else if let Some(found) = self.take(&PREFIXED_NAME) {
            let prefix = group(&found, 1);
            let namespace = self.prefixes.get(prefix).ok_or_else(|| self.unknown_prefix(prefix, start))?;
            format!("{namespace}{}", group(&found, 2).replace('\\', ""))
        } else if self.sees("<") {
            return Err(self.expected("an absolute IRI with no spaces, such as <http://example.org/>"));
        } else {
            return Ok(None);
        };
        NamedNode::new(iri)
            .map(Some)
            .map_err(|error| self.error(self.since(start), format!("bad IRI: {error}")))
    }

    fn unknown_prefix(&self, prefix: &str, start: usize) -> Diagnostic {
        let help = match nearest(prefix, self.prefixes.readable().map(|(known, _)| known)) {
            _ if self.sees("//") => "write a whole IRI in angle brackets".into(),
            Some(known) => format!("did you mean `{known}:`? If not, declare it: prefix {prefix}: <...>"),
            None => format!("declare it first: prefix {prefix}: <...>"),
        };
        self.error(self.since(start), format!("unknown prefix `{prefix}:`")).help(help)
    }

    fn literal(&mut self) -> Result<Option<Literal>> {
        if let Some(found) = self.take(&DATE) {
            let [year, month, day, time, zone] = [1, 2, 3, 4, 5].map(|n| group(&found, n));
            let datatype = if time.is_empty() { xsd::DATE } else { xsd::DATE_TIME };
            return Ok(Some(Literal::new_typed_literal(
                format!("{year}-{month:0>2}-{day:0>2}{time}{zone}"),
                datatype,
            )));
        }
        if let Some(found) = self.take(&NUMBER) {
            let datatype = found.get(2).map(|_| xsd::DOUBLE).or(found.get(1).map(|_| xsd::DECIMAL));
            return Ok(Some(Literal::new_typed_literal(group(&found, 0), datatype.unwrap_or(xsd::INTEGER))));
        }
        if let Some(truth) = [true, false].into_iter().find(|truth| self.eat_word(&truth.to_string())) {
            return Ok(Some(truth.into()));
        }
        let start = self.position();
        let Some(text) = self.quoted()? else { return Ok(None) };
        if let Some(tag) = self.take(&LANGUAGE_TAG) {
            let tagged = Literal::new_language_tagged_literal(text, group(&tag, 1));
            return tagged
                .map(Some)
                .map_err(|error| self.error(self.since(start), format!("bad language tag: {error}")));
        }
        if self.eat("^^") {
            let datatype = self.iri()?.ok_or_else(|| self.expected("a datatype"))?;
            return Ok(Some(Literal::new_typed_literal(text, datatype)));
        }
        Ok(Some(text.into()))
    }

    fn quoted(&mut self) -> Result<Option<String>> {
        let mut characters = self.rest.chars();
        let Some(quote) = characters.next().filter(|c| matches!(c, '"' | '\'')) else { return Ok(None) };
        let start = self.position();
        let mut text = String::new();
        loop {
            match characters.next() {
                None | Some('\n' | '\r') => {
                    return Err(self.error(start..start + 1, "this string is never closed"));
                }
                Some(c) if c == quote => break,
                Some('\\') => text.push(unescape(&mut characters)),
                Some(c) => text.push(c),
            }
        }
        self.advance(self.rest.len() - characters.as_str().len());
        Ok(Some(text))
    }

    /// An argument with no quotes: all up to a comma or closing parenthesis that it did not open itself.
    pub fn bare(&mut self) -> Option<&'a str> {
        if self.rest.starts_with(['"', '\'']) || VARIABLE.is_match(self.rest) {
            return None;
        }
        let (mut depth, mut is_escaped, mut is_in_class) = (0_usize, false, false);
        let ends = |c: char| {
            match c {
                '\n' | '\r' => return true,
                _ if is_escaped => is_escaped = false,
                '\\' => is_escaped = true,
                '[' | ']' => is_in_class = c == '[',
                _ if is_in_class => {}
                ',' | ')' if depth == 0 => return true,
                '(' | '{' => depth += 1,
                ')' | '}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            false
        };
        let text = self.rest.split(ends).next().map(str::trim_end).filter(|text| !text.is_empty())?;
        self.advance(text.len());
        Some(text)
    }
}

fn group<'a>(captures: &Captures<'a>, n: usize) -> &'a str {
    captures.get(n).map_or("", |found| found.as_str())
}

/// The character that a backslash starts. Before anything unknown it is itself, so that `"\d"` is a digit.
fn unescape(characters: &mut std::str::Chars) -> char {
    let rest = characters.as_str();
    let code_point = |digits: usize| {
        let code = u32::from_str_radix(rest.get(1..=digits)?, 16).ok()?;
        Some((char::from_u32(code)?, digits))
    };
    let escape = match rest.chars().next() {
        Some('n') => Some(('\n', 0)),
        Some('r') => Some(('\r', 0)),
        Some('t') => Some(('\t', 0)),
        Some(c @ ('\\' | '"' | '\'')) => Some((c, 0)),
        Some('u') => code_point(4),
        Some('U') => code_point(8),
        _ => None,
    };
    escape.map_or('\\', |(character, digits)| {
        characters.nth(digits);
        character
    })
}
