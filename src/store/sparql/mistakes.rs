//! Says in plain words why a query does not parse, and where.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::tokens::Token;
use crate::diagnostic::{Diagnostic, Source, nearest};

const INVALID: &str = "the query is not valid SPARQL";
/// Longer than any keyword.
const PADDING: &str = "                  ";
const UPDATE_KEYWORDS: [&str; 10] =
    ["ADD", "CLEAR", "COPY", "CREATE", "DELETE", "DROP", "INSERT", "LOAD", "MOVE", "WITH"];
const AGGREGATES: [&str; 7] = ["AVG", "COUNT", "GROUP_CONCAT", "MAX", "MIN", "SAMPLE", "SUM"];
const MODIFIERS: [&str; 5] = ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET"];
/// The others that are worth suggesting.
const KEYWORDS: &str = "A AS ASC ASK BASE BIND BOUND BY COALESCE CONCAT CONSTRUCT CONTAINS DATATYPE DESC DESCRIBE \
    DISTINCT EXISTS FILTER FROM GRAPH IF IN LANG LANGMATCHES LCASE MINUS NAMED NOT OPTIONAL PREFIX REGEX REPLACE \
    SELECT STR STRENDS STRLEN STRSTARTS SUBSTR UCASE UNION VALUES WHERE YEAR";
/// What the parser says of a query that is well formed and means nothing, and what that is in plain words.
const RULES: [(&str, &str); 10] = [
    (
        "variable that is unbound",
        "with GROUP BY or an aggregate, SELECT can name only grouped variables: group by the others too, or use SAMPLE",
    ),
    ("SELECT * is not authorized", "SELECT * cannot stand with GROUP BY: name the variables"),
    ("SELECT overrides", "the variable after AS is already in use: choose a new name"),
    ("BIND is overriding", "the variable of a BIND is already in use before it: choose a new name"),
    ("right side of LATERAL", "LATERAL binds a variable that is already in use"),
    ("Duplicated variable", "SELECT names a variable twice"),
    ("Repeated variables", "VALUES names a variable twice"),
    ("same number of values", "each row of VALUES needs one value for each variable: write UNDEF for none"),
    ("Already used blank node", "a blank node's label stands in two groups: use a variable"),
    ("can be escaped in strings", "a backslash in a string must be doubled"),
];

/// What the parser said, and the offset that it spoke of.
pub struct Mistake {
    pub message: String,
    pub offset: Option<usize>,
}

/// `text` is the query as the parser got it, with its tokens at the same places as in `source`.
pub fn explain(
    source: &Source,
    tokens: &[Token<'_>],
    prefixes: &[&str],
    text: &str,
    parse: impl FnOnce(&str) -> Option<Mistake>,
) -> Diagnostic {
    if let Some(plain) = update(source, tokens).or_else(|| unknown_prefix(source, tokens, prefixes)) {
        return plain;
    }
    // The parser takes as many characters as a keyword has before it compares them, and reports the place
    // after those. With room after each word, that place still belongs to the word at fault.
    let (words, mut padded, mut starts) = (words(tokens), String::new(), Vec::new());
    for word in &words {
        starts.push(padded.len());
        padded.extend([&text[word.clone()], PADDING]);
    }
    let Some(Mistake { message, offset }) = parse(&padded) else { return Diagnostic::new(INVALID) };
    if let Some((_, rule)) = RULES.iter().find(|(said, _)| message.contains(said)) {
        return Diagnostic::new(format!("{INVALID}: {rule}"));
    }
    let Some(offset) = offset else { return Diagnostic::new(format!("{INVALID}: {message}")) };
    let texts: Vec<_> = words.iter().map(|word| &source.text[word.clone()]).collect();
    let at = starts.partition_point(|&start| start <= offset).saturating_sub(1);
    let (label, help) = match tokens.iter().find(|token| matches!(token.text, "\"" | "'")) {
        Some(quote) if offset == padded.len() || quote.span.start < words[at].end => {
            return Diagnostic::new(INVALID).at(source, quote.span.clone(), "this quote is never closed");
        }
        _ if offset == padded.len() => ("the query ends too early".to_owned(), unclosed(&texts)),
        _ => (format!("`{}` does not belong here", clipped(texts[at])), advice(&texts[..at], texts[at])),
    };
    let is_cut_name = |name: &Token<'_>| {
        name.prefix().is_some() && source.text[name.span.end..].starts_with([',', '(', '\'', '&'])
    };
    let mut before = tokens.iter().rev().skip_while(|token| token.span.start > words[at].start).take(6);
    let help = match before.any(is_cut_name) {
        true => {
            Some("if `,`, `(` or the like is part of a name, write `\\` before it, or the IRI in full".into())
        }
        false => help,
    };
    help.into_iter().fold(Diagnostic::new(INVALID).at(source, words[at].clone(), label), Diagnostic::help)
}

/// Tokens, joined where a space between them could change their meaning, as in `1.5`, `<=` or `"a"@en`.
fn words(tokens: &[Token<'_>]) -> Vec<Range<usize>> {
    let stands_alone =
        |text: &str| matches!(text, "{" | "}" | "(" | ")" | "," | ";") || text.starts_with(['?', '$']);
    let (mut words, mut last) = (Vec::<Range<usize>>::new(), "");
    for token in tokens {
        let is_one_sign = matches!((last, token.text), ("{", "|") | ("|", "}") | ("<<", "(") | (")", ">>"));
        let is_joined = is_one_sign || !(stands_alone(last) || stands_alone(token.text));
        match words.last_mut().filter(|word| is_joined && word.end == token.span.start) {
            Some(word) => word.end = token.span.end,
            None => words.push(token.span.clone()),
        }
        last = token.text;
    }
    words
}

fn update(source: &Source, tokens: &[Token<'_>]) -> Option<Diagnostic> {
    let keyword =
        tokens.iter().take_while(|token| token.text != "{").find(|it| it.is_any_of(&UPDATE_KEYWORDS))?;
    let refusal = Diagnostic::new("updates are not supported: the store holds only what was crawled");
    Some(refusal.at(source, keyword.span.clone(), ""))
}

fn unknown_prefix(source: &Source, tokens: &[Token<'_>], known: &[&str]) -> Option<Diagnostic> {
    let mut declared: FxHashSet<_> = known.iter().copied().collect();
    for (before, token) in tokens.iter().zip(tokens.iter().skip(1)) {
        let Some(prefix) = token.prefix() else { continue };
        if before.is_any_of(&["PREFIX"]) {
            declared.insert(prefix);
        } else if before.text == "<" && source.text[token.span.end..].starts_with("//") {
            let label =
                "this IRI lacks its `>`, or holds a space or another character that needs percent-encoding";
            return Some(Diagnostic::new(INVALID).at(source, before.span.start..token.span.end, label));
        } else if !declared.contains(prefix) {
            let help = match nearest(prefix, known.iter().copied()) {
                _ if matches!(prefix, "http" | "https") => "write an IRI in angle brackets".to_owned(),
                Some(other) => format!("did you mean `{other}:`? If not, declare it: PREFIX {prefix}: <...>"),
                None => format!("declare it: PREFIX {prefix}: <...>"),
            };
            let mistake = Diagnostic::new(format!("unknown prefix `{prefix}:`"));
            return Some(mistake.at(source, token.span.clone(), "").help(help));
        }
    }
    None
}

fn clipped(text: &str) -> &str {
    &text[..text.floor_char_boundary(40)]
}

/// The innermost bracket that is open after these words.
fn open_bracket<'a>(words: &[&'a str]) -> Option<&'a str> {
    let mut open = Vec::new();
    for &word in words {
        match word {
            "{" | "(" => open.push(word),
            "}" | ")" => drop(open.pop()),
            _ => {}
        }
    }
    open.pop()
}

fn unclosed(words: &[&str]) -> Option<String> {
    open_bracket(words).map(|bracket| format!("a `{bracket}` is still open"))
}

/// Whether the words end as a `BIND` does, with `AS ?name )`.
fn is_an_assignment(words: &[&str]) -> bool {
    matches!(words, [.., keyword, _, ")"] if keyword.eq_ignore_ascii_case("AS"))
}

/// The usual slips that put `word` after the words `before`.
fn advice(before: &[&str], word: &str) -> Option<String> {
    let (found, previous) = (word.to_uppercase(), before.last().unwrap_or(&"").to_uppercase());
    let is_term = |text: &str| {
        text.starts_with(['?', '$', '"', '\'']) || text.contains(':') || text.parse::<f64>().is_ok()
    };
    let keywords = || KEYWORDS.split(' ').chain(AGGREGATES).chain(MODIFIERS);
    let advice = match (previous.as_str(), found.as_str(), open_bracket(before)) {
        _ if word.contains(['“', '”', '‘', '’']) => "write straight quotes",
        _ if word.starts_with("==") => "compare with a single `=`",
        (_, "<>", _) => "write `!=`",
        (_, "AND" | "OR", _) => "write `&&` for and, `||` for or",
        (_, ",", None) => "variables are separated by spaces alone",
        (_, "}" | ")", None) => "no bracket is open for it to close",
        (_, "}", Some("(")) => "a `(` is still open",
        ("FILTER" | "BIND" | "HAVING", ..) if is_term(word) => "put the expression in parentheses",
        (_, "}", _) if is_an_assignment(before) => {
            "the variable of a BIND is already in use before it: choose a new name"
        }
        ("OPTIONAL" | "MINUS" | "UNION" | "EXISTS" | "WHERE", ..) => "a pattern in braces must follow",
        ("GROUP" | "ORDER", ..) => "`BY` must follow",
        ("LIMIT" | "OFFSET", ..) => "a whole number must follow",
        ("PREFIX", ..) => "a prefix ends with a colon: PREFIX ex: <...>",
        ("SELECT" | "DISTINCT", "WHERE" | "{", _) => "name the variables to select, or write `*`",
        (_, name, None) if AGGREGATES.contains(&name) => "give the result a name: (COUNT(?x) AS ?n)",
        (_, name, Some("{")) if MODIFIERS.contains(&name) => "it goes after the closing `}`",
        (_, name, None) if MODIFIERS.contains(&name) => {
            "the order is GROUP BY, HAVING, ORDER BY, LIMIT, OFFSET"
        }
        (_, "}" | ".", Some("{")) if is_term(&previous) => {
            "a triple pattern needs a subject, a property and an object"
        }
        (.., Some("{")) if is_term(&previous) && is_term(word) => "end the pattern before it with `.`",
        _ if !word.chars().all(|c| c.is_alphabetic() || c == '_') || keywords().any(|it| it == found) => {
            return None;
        }
        (.., bracket) => {
            let near =
                keywords().find(|keyword| found.len() > 3 && strsim::osa_distance(keyword, &found) == 1);
            match near {
                Some(keyword) => return Some(format!("did you mean {keyword}?")),
                None if bracket == Some("(") => {
                    "no function has this name; a variable begins with `?`, and a string needs quotes"
                }
                None => "a variable begins with `?`, a name needs a prefix, and a string needs quotes",
            }
        }
    };
    Some(advice.to_owned())
}

#[cfg(test)]
mod tests {
    use crate::prefixes::Prefixes;

    #[test]
    fn a_syntax_error_is_shown_at_the_word_at_fault() {
        // `§` marks the place.
        for (marked, words) in [
            ("§SELEC ?s { ?s ?p ?o }", "did you mean SELECT?"),
            ("SELECT ?s§, ?p WHERE { ?s ?p ?o }", "spaces alone"),
            ("SELECT §s WHERE { ?s ?p ?o }", "begins with `?`"),
            ("SELECT ?s §COUNT(?o) { ?s ?p ?o } GROUP BY ?s", "AS ?n"),
            ("SELECT * { ?s ?p §} LIMIT 10", "needs a subject, a property and an object"),
            ("SELECT * { ?s ?p 'é'@fr-CA §?s ?p 1.5e3 }", "with `.`"),
            ("SELECT * { ?s §label ?o . ?s ?p ?x }", "needs a prefix"),
            ("SELECT * { ?s ?p §\"abc } LIMIT 10", "never closed"),
            ("SELECT * { ?s §<http://a b> ?o }", "percent-encoding"),
            ("SELECT * { ?s ?p ?o FILTER §?o > 3 } LIMIT 10", "in parentheses"),
            ("SELECT * { ?s ?p ?o FILTER(?o>=3&&haversine(1,2,3,4)<-1 §} LIMIT 10", "`(` is still open"),
            ("SELECT * { ?s ?p ?o FILTER(?o§==3) } LIMIT 10", "single `=`"),
            ("SELECT * { ?s ?p ?o FILTER(§LOWER(?o) = 'a') } LIMIT 10", "no function"),
            ("SELECT * { ?s ?p <<( ?a ?b ?c )>> {| ?q ?r |} }§} LIMIT 3", "no bracket is open"),
            ("SELECT * { ?s foaf:J._R._R ?o } LIMIT 10 §ORDER BY ?s", "the order is"),
            ("SELECT * { ?s ?p §?o", "`{` is still open"),
        ] {
            let message = refusal(&marked.replace('§', ""));
            let column = marked.chars().position(|c| c == '§').unwrap() + 1;
            assert!(message.contains(&format!("query:1:{column}\n")) && message.contains(words), "{message}");
        }
    }

    #[test]
    fn a_broken_rule_is_named() {
        assert!(refusal("SELECT ?s ?p (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?s").contains("only grouped"));
        assert!(refusal("SELECT (1 AS ?s) { ?s ?p ?o } LIMIT 1").contains("already in use"));
        assert!(refusal("SELECT * { ?s ?p ?o BIND(1 AS ?o) } LIMIT 1").contains("already in use"));
    }

    fn refusal(query: &str) -> String {
        super::super::parse(query, &Prefixes::default()).unwrap_err().to_string()
    }
}
