//! Respells the terms that the parser refuses although their meaning is plain. No line moves.

use std::borrow::Cow;

use super::tokens::{Kind, Tokens};
use crate::mend;

pub fn mended(text: &str) -> Cow<'_, str> {
    let (mut result, mut copied) = (String::new(), 0);
    for token in Tokens::new(text, true) {
        let Some(term) = text.get(token.start..token.end) else { continue };
        let respelt = match token.kind {
            Kind::Name if term.contains(['[', ']', '|', '^', '%', '\\']) => iri(term),
            Kind::Literal => literal(term),
            _ => None,
        };
        if let Some(respelt) = respelt.filter(|respelt| respelt != term) {
            result.extend([&text[copied..token.start], &respelt]);
            copied = token.end;
        }
    }
    if copied == 0 { text.into() } else { (result + &text[copied..]).into() }
}

fn iri(term: &str) -> Option<String> {
    let inside = mend::surrogates(term.strip_prefix('<')?.strip_suffix('>')?);
    Some(format!("<{}>", mend::reference(&inside).as_deref().unwrap_or(&inside)))
}

fn literal(term: &str) -> Option<String> {
    let quote = term.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    let (string, suffix) = term.split_at(term.rfind(quote)? + 1);
    let suffix = match suffix.strip_prefix('@') {
        Some(tagged) => {
            let (tag, direction) = tagged.split_at(tagged.find("--").unwrap_or(tagged.len()));
            &format!("@{}{direction}", mend::language_tag(tag)?)
        }
        None => suffix,
    };
    Some([&mend::surrogates(string), suffix].concat())
}
