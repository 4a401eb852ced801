//! JSON-LD in `<script>` elements, made into JSON where the author's meaning is plain.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::dom::Dom;
use super::parser;
use crate::extract::jsonld::repair;
use crate::extract::sniff::pattern;

const CONTEXT_PROFILE: &str = "http://www.w3.org/ns/json-ld#context";
/// A template may escape what another has escaped already.
const MAX_ESCAPINGS: usize = 3;

pub fn blocks(dom: &Dom) -> Vec<String> {
    blocks_with_profile(dom, "").collect()
}

/// The block that says it is a context.
pub fn context(dom: &Dom) -> Option<String> {
    blocks_with_profile(dom, CONTEXT_PROFILE).next()
}

fn blocks_with_profile(dom: &Dom, profile: &str) -> impl Iterator<Item = String> {
    dom.html_elements("script")
        .filter(move |script| {
            script.attribute("type").is_some_and(|it| is_json_ld(it) && it.contains(profile))
        })
        .map(|script| {
            let text = Cow::Borrowed(dom.text_of(script));
            let layers = std::iter::successors(Some(text), |text| unescaped(text).map(Cow::Owned));
            repair(&layers.take(MAX_ESCAPINGS + 1).last().unwrap_or_default())
        })
        .filter(|json| !json.trim().is_empty())
}

fn is_json_ld(media_type: &str) -> bool {
    let essence = media_type.split(';').next().unwrap_or_default();
    essence.trim_ascii().eq_ignore_ascii_case("application/ld+json")
}

/// Undoes the escaping of a whole block, as HTML or as a string. Its first quote tells which, if any.
fn unescaped(script: &str) -> Option<String> {
    static ENTITY: LazyLock<Regex> = pattern!(r"&(?:amp;)*(?:quot|#0*34|#[xX]0*22);");
    let script = script.trim();
    match script.split_once('"').map_or(script, |(before, _)| before) {
        before if ENTITY.is_match(before) => Some(parser::parse(&format!("<textarea>{script}")).ok()?.text),
        before if before.ends_with('\\') => serde_json::from_str(&repair(&format!("\"{script}\""))).ok(),
        "" => serde_json::from_str(&repair(script)).ok(),
        _ => None,
    }
}
