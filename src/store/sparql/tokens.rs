//! A query as a row of tokens, for the checks and the messages that the parser lacks.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// Comments, strings, IRIs, names and variables, and any other character alone.
/// `<((1))>` could be an IRI or part of a comparison, so its brackets are counted.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r#"(?xs) \#[^\r\n]*
        | """(?:"{0,2}(?:[^"\\]|\\.))*""" | '''(?:'{0,2}(?:[^'\\]|\\.))*'''
        | "(?:[^"\\\n]|\\.)*" | '(?:[^'\\\n]|\\.)*'
        | <[A-Za-z]+://[^<>"{}|^`\x00-\x20]*> | <[^(<>"{}|^`\x00-\x20]*> | << | >>
        | [?$] [0-9A-Za-z_[^\x00-\x7F]]+
        | (?:[A-Za-z_[^\x00-\x7F]] [-0-9A-Za-z_[^\x00-\x7F]]*)? : (?:\.*(?:[-0-9A-Za-z_:%[^\x00-\x7F]]|\\.))*
        | [A-Za-z_] [0-9A-Za-z_]*
        | [^\x00-\x20]"#,
    )
    .expect("a valid pattern")
});

pub struct Token<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
}

impl Token<'_> {
    pub fn is_any_of(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(self.text))
    }

    /// The prefix, if this is a prefixed name.
    pub fn prefix(&self) -> Option<&str> {
        let (prefix, _) = self.text.split_once(':')?;
        (!prefix.starts_with(['<', '"', '\'', '_'])).then_some(prefix)
    }
}

/// Without comments.
pub fn tokenize(text: &str) -> Vec<Token<'_>> {
    let tokens = TOKEN.find_iter(text).map(|token| Token { text: token.as_str(), span: token.range() });
    tokens.filter(|token| !token.text.starts_with('#')).collect()
}
