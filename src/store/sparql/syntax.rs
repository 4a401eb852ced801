//! Query text to a checked query, with mistakes shown in their place.

use oxrdf::NamedNode;
use rustc_hash::FxHashMap;
use spargebra::algebra::GraphPattern;
use spargebra::{Query, SparqlParser};

use super::mistakes::{self, Mistake};
use super::tokens::{Token, tokenize};
use super::{HAVERSINE, algebra};
use crate::diagnostic::{Diagnostic, Source};
use crate::prefixes::Prefixes;

pub const MAX_QUERY_BYTES: usize = 1 << 20;
const MAX_BRACKETS: usize = 30_000;
const MAX_NESTING: usize = 64;
/// The most tokens that the parser may have to read, counting those it reads again.
const MAX_PARSING_WORK: usize = 2_000_000;
/// The most text that the parser may have to make by writing IRIs out.
const MAX_EXPANDED_BYTES: usize = 128 << 20;
/// The parser or the planner goes twice through the brackets that follow one of these.
const READ_TWICE: [&str; 6] = ["!", "GROUP_CONCAT", "OPTIONAL", "REGEX", "REPLACE", "SUBSTR"];
/// Stands in for the bare word `haversine`. With its colon it is as long, so positions stay right.
const HAVERSINE_PREFIX: &str = "haversin";
const QUERY_PREFIXES: [(&str, &str); 4] = [
    ("geof", "http://www.opengis.net/def/function/geosparql/"),
    ("geosparql", "http://www.opengis.net/ont/geosparql#"),
    ("uom", "http://www.opengis.net/def/uom/OGC/1.0/"),
    (HAVERSINE_PREFIX, HAVERSINE.as_str()),
];

/// Parses a query, in which `prefixes` need no declaration. Updates and `SERVICE` are refused.
pub fn parse(text: &str, prefixes: &Prefixes) -> Result<Query, Diagnostic> {
    parse_with_base(text, prefixes, None)
}

/// Relative IRIs are resolved against `base`, unless the query has a `BASE` of its own.
pub fn parse_with_base(
    text: &str,
    prefixes: &Prefixes,
    base: Option<&NamedNode>,
) -> Result<Query, Diagnostic> {
    let text = text.trim_start_matches('\u{feff}');
    let brackets = text.matches(['(', '[', '{', '!']).count() + text.matches("<<").count();
    if text.len() > MAX_QUERY_BYTES || brackets > MAX_BRACKETS {
        return Err(Diagnostic::new(format!(
            "the query is too long: the limits are {MAX_QUERY_BYTES} bytes and {MAX_BRACKETS} brackets"
        )));
    }
    let source = Source::new("query", text);
    let tokens = tokenize(text);
    if tokens.is_empty() {
        return Err(Diagnostic::new("the query is empty"));
    }
    check_nesting(&tokens, &source)?;
    check_expansion(&tokens, base)?;

    let mut rewritten = text.to_owned();
    for token in tokens.iter().filter(|token| token.is_any_of(&["haversine"])) {
        rewritten.replace_range(token.span.clone(), &format!("{HAVERSINE_PREFIX}:"));
    }
    let known: Vec<_> = QUERY_PREFIXES.into_iter().chain(prefixes.readable()).collect();
    let mut parser = SparqlParser::new();
    if let Some(base) = base {
        parser = parser
            .with_base_iri(base.as_str())
            .map_err(|error| Diagnostic::new(format!("the base {base} is not a valid IRI: {error}")))?;
    }
    for &(prefix, namespace) in &known {
        parser = parser.with_prefix(prefix, namespace).map_err(|error| {
            Diagnostic::new(format!("the prefix `{prefix}:` is not a valid IRI: {error}"))
        })?;
    }
    // The parser recurses at each bracket, and dropping a chain such as 1+1+1 recurses at each link.
    let stack = (1 << 20) + (16 << 10) * brackets + 256 * text.len();
    stacker::maybe_grow(stack, stack, || {
        let mut query = parse_with_dotted_names(parser.clone(), &rewritten, &tokens).map_err(|_| {
            let known = known.iter().map(|&(prefix, _)| prefix).filter(|&prefix| prefix != HAVERSINE_PREFIX);
            mistakes::explain(&source, &tokens, &known.collect::<Vec<_>>(), &rewritten, |text| {
                parse_with_dotted_names(parser, text, &tokenize(text)).err()
            })
        })?;
        order_columns(&mut query, &tokens);
        algebra::prepare(&mut query)?;
        Ok(query)
    })
}

/// The parser allows one run of dots in a name such as `dbr:J._R._R._Tolkien`, unless they are escaped.
fn parse_with_dotted_names(parser: SparqlParser, text: &str, tokens: &[Token<'_>]) -> Result<Query, Mistake> {
    let error = match parser.clone().parse_query(text) {
        Ok(query) => return Ok(query),
        Err(error) => error,
    };
    let names = tokens.iter().filter(|token| token.prefix().is_some());
    let dots = names.flat_map(|name| name.text.match_indices('.').map(|(at, _)| name.span.start + at));
    let (mut escaped, mut backslashes, mut copied) = (String::new(), Vec::new(), 0);
    for dot in dots.filter(|&dot| !text[..dot].ends_with('\\')) {
        escaped.push_str(&text[copied..dot]);
        backslashes.push(escaped.len());
        escaped.push('\\');
        copied = dot;
    }
    escaped.push_str(&text[copied..]);
    let second_try = if backslashes.is_empty() { Err(error) } else { parser.parse_query(&escaped) };
    second_try.map_err(|error| {
        let error = error.to_string();
        match locate(&error, &escaped) {
            Some((offset, message)) => Mistake {
                message: message.to_owned(),
                offset: Some(offset - backslashes.partition_point(|&at| at < offset)),
            },
            None => Mistake { message: error, offset: None },
        }
    })
}

/// Puts the columns of `SELECT *`, which the parser sorts by name, in the order that the query has them.
fn order_columns(query: &mut Query, tokens: &[Token<'_>]) {
    let Query::Select { pattern, .. } = query else { return };
    let mut clause = tokens.iter().skip_while(|token| !token.is_any_of(&["SELECT"])).skip(1);
    if clause.find(|token| !token.is_any_of(&["DISTINCT", "REDUCED"])).is_none_or(|token| token.text != "*") {
        return;
    }
    let mut pattern = pattern;
    while let GraphPattern::Slice { inner, .. }
    | GraphPattern::Distinct { inner }
    | GraphPattern::Reduced { inner } = pattern
    {
        pattern = inner;
    }
    if let GraphPattern::Project { variables, .. } = pattern {
        let mentions =
            tokens.iter().rev().filter_map(|t| Some((t.text.strip_prefix(['?', '$'])?, t.span.start)));
        let first_mentions: FxHashMap<_, _> = mentions.collect();
        variables.sort_by_key(|variable| first_mentions.get(variable.as_str()));
    }
}

/// Refuses nesting that would take the parser, which backtracks, exponential time.
fn check_nesting(tokens: &[Token<'_>], source: &Source) -> Result<(), Diagnostic> {
    let mut open: Vec<usize> = Vec::new();
    let (mut work, mut factor) = (0_usize, 1_usize);
    for token in tokens {
        let readings = open.last().copied().unwrap_or(1).saturating_mul(factor);
        match token.text {
            "(" | "[" | "{" | "<<" => open.push(readings),
            ")" | "]" | "}" | ">>" => drop(open.pop()),
            _ => {}
        }
        if token.is_any_of(&READ_TWICE) {
            factor = factor.saturating_mul(2);
        } else if !token.text.starts_with(char::is_alphabetic) {
            factor = 1;
        }
        work = work.saturating_add(readings);
        if open.len() > MAX_NESTING || work > MAX_PARSING_WORK {
            return Err(Diagnostic::new("the query is nested too deeply")
                .at(source, token.span.clone(), "")
                .help("name the inner parts with BIND"));
        }
    }
    Ok(())
}

/// Refuses a query that would fill the memory while it is parsed, where no budget can stop it.
/// Any name may repeat the longest IRI, and so may the `,` or `;` that stands for a subject.
fn check_expansion(tokens: &[Token<'_>], base: Option<&NamedNode>) -> Result<(), Diagnostic> {
    let is_iri = |token: &&Token<'_>| token.text.starts_with('<') || token.prefix().is_some();
    let lengths = tokens.iter().filter(is_iri).map(|token| token.text.len());
    let longest = lengths.chain(base.map(|base| base.as_str().len())).max().unwrap_or(0);
    let repeats = tokens.iter().filter(|token| is_iri(token) || matches!(token.text, "," | ";")).count();
    if longest.saturating_mul(repeats) > MAX_EXPANDED_BYTES {
        return Err(Diagnostic::new(format!(
            "the query is too long for one that has an IRI of {longest} bytes"
        )));
    }
    Ok(())
}

/// The byte offset and the message in `error at LINE:COLUMN: MESSAGE`.
fn locate<'a>(error: &'a str, text: &str) -> Option<(usize, &'a str)> {
    let (line, rest) = error.strip_prefix("error at ")?.split_once(':')?;
    let (column, message) = rest.split_once(": ")?;
    let (line, column) =
        (line.parse::<usize>().ok()?.checked_sub(1)?, column.parse::<usize>().ok()?.checked_sub(1)?);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    let within: usize = text.get(start..)?.chars().take(column).map(char::len_utf8).sum();
    Some((start + within, message))
}
