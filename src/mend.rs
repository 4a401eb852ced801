//! Terms that publishers spell against the rules, in ways that leave no doubt of the meaning.
//!
//! They are stored in a valid spelling, so that any parser reads an export, and any query can name them.

use std::borrow::Cow;
use std::sync::LazyLock;

use oxiri::{Iri, IriParseError};
use oxrdf::{BaseDirection, Literal};
use regex::{Captures, Regex};

const MAX_TAG_LENGTH: usize = 64;
const MAX_SUBTAG_LENGTH: usize = 8;

/// Resolves a reference as it stands, or else as [`reference`] mends it.
pub fn resolve(base: Option<&Iri<String>>, text: &str) -> Result<Iri<String>, IriParseError> {
    let resolve = |text: &str| base.map_or_else(|| Iri::parse(text.to_owned()), |base| base.resolve(text));
    resolve(text).or_else(|error| reference(text).and_then(|mended| resolve(&mended).ok()).ok_or(error))
}

/// The reference without space around it, and with escapes for what browsers send as it is: `?year[]=2020`.
/// `None` if it has neither fault.
pub fn reference(text: &str) -> Option<String> {
    let trimmed = text.trim_ascii();
    let has_authority = |&at: &usize| !trimmed[..at].contains(['/', '?', '#']);
    let path = trimmed.find("//").filter(has_authority).map_or(0, |at| {
        trimmed[at + 2..].find(['/', '?', '#']).map_or(trimmed.len(), |length| at + 2 + length)
    });
    let mut mended = trimmed[..path].to_owned();
    let rest = &trimmed[path..];
    for (at, character) in rest.char_indices() {
        let is_out_of_place = match character {
            '%' => {
                !rest.get(at + 1..at + 3).is_some_and(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()))
            }
            _ => matches!(character, '[' | ']' | '|' | '^'),
        };
        if is_out_of_place {
            mended += &format!("%{:02X}", u32::from(character));
        } else {
            mended.push(character);
        }
    }
    (mended != text && !mended.is_empty()).then_some(mended)
}

/// The tag if BCP 47 allows it. Else `en-US` for `en_US`, and private use for a part that has no place in one.
pub fn language_tag(tag: &str) -> Option<Cow<'_, str>> {
    let is_well_formed = |tag: &str| Literal::new_language_tagged_literal("", tag).is_ok();
    if is_well_formed(tag) {
        return Some(tag.into());
    }
    // Wikipedia's name for the language, from before it had a code.
    if tag.eq_ignore_ascii_case("zh-classical") {
        return Some("lzh".into());
    }
    if tag.len() > MAX_TAG_LENGTH {
        return None;
    }
    let subtags: Vec<_> = tag.trim().split(['-', '_']).collect();
    let known = (1..=subtags.len()).rfind(|&length| is_well_formed(&subtags[..length].join("-")))?;
    let (known, private) = subtags.split_at(known);
    let private = private.strip_prefix(&["x"]).unwrap_or(private);
    let private = private.iter().map(|subtag| subtag.get(..MAX_SUBTAG_LENGTH).unwrap_or(subtag));
    let marker = (private.len() > 0).then_some("x");
    let mended = Vec::from_iter(known.iter().copied().chain(marker).chain(private)).join("-");
    is_well_formed(&mended).then(|| mended.into())
}

pub fn tagged_literal(
    text: String,
    language: &str,
    direction: Option<BaseDirection>,
) -> Result<Literal, String> {
    let tag = language_tag(language).ok_or_else(|| format!("\"{language}\" is not a language tag"))?;
    let tag = tag.to_ascii_lowercase();
    Ok(match direction {
        Some(direction) => Literal::new_directional_language_tagged_literal_unchecked(text, tag, direction),
        None => Literal::new_language_tagged_literal_unchecked(text, tag),
    })
}

/// In JSON or Turtle, puts the character for each escaped surrogate pair, as Java writes them, and U+FFFD for
/// the half that JavaScript leaves where it shortens a text.
pub fn surrogates(text: &str) -> Cow<'_, str> {
    static ESCAPE: LazyLock<Regex> = LazyLock::new(|| {
        let [high, low] =
            ["89abAB", "c-fC-F"].map(|it| format!(r"\\(?:u|U0000)([dD][{it}][[:xdigit:]]{{2}})"));
        Regex::new(&format!(r"\\\\|{high}(?:{low})?|{low}")).expect("the pattern is a valid constant")
    });
    ESCAPE.replace_all(text, |found: &Captures| {
        let units = found.iter().skip(1).filter_map(|unit| u16::from_str_radix(unit?.as_str(), 16).ok());
        match &Vec::from_iter(units)[..] {
            [] => found[0].to_owned(),
            units => String::from_utf16_lossy(units),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_is_mended_after_its_host_only() {
        for (text, expected) in [
            ("http://[::1]/a[1]?b[]=c|d", Some("http://[::1]/a%5B1%5D?b%5B%5D=c%7Cd")),
            (" get?u=http://a[] \n", Some("get?u=http://a%5B%5D")),
            ("a%20b/100%.csv", Some("a%20b/100%25.csv")),
            ("http://[", None),
            ("http://a/b c", None),
            (" ", None),
        ] {
            assert_eq!(reference(text).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn a_tag_keeps_its_language() {
        for (tag, expected) in [
            ("zh-min-nan", Some("zh-min-nan")),
            ("zh-classical", Some("lzh")),
            ("en_US", Some("en-US")),
            ("sr-Latn-RS-ec", Some("sr-Latn-RS-x-ec")),
            ("zh-Latn-x-transliterated", Some("zh-Latn-x-translit")),
            ("en-", None),
            ("{lang}", None),
            ("en-U S", None),
        ] {
            assert_eq!(language_tag(tag).as_deref(), expected, "{tag}");
        }
    }

    #[test]
    fn surrogates_are_joined_or_replaced() {
        let text = r"\uD83D\ude00 \U0000D83D\U0000DE00 \ud83d \ude00 \\ud83d \u00e9";
        assert_eq!(surrogates(text), "😀 😀 \u{FFFD} \u{FFFD} \\\\ud83d \\u00e9");
    }
}
