//! Tells a document's syntax from its first characters. What it claims to be only breaks ties.

use std::sync::LazyLock;

use regex::Regex;

use super::error::{ExtractError, Result};
use super::media::Syntax;

const HEAD: usize = 64 * 1024;

/// A regular expression that is compiled on first use.
macro_rules! pattern {
    ($source:expr) => {
        std::sync::LazyLock::new(|| regex::Regex::new($source).expect("the pattern is a valid constant"))
    };
}
pub(super) use pattern;

static PHP_MESSAGE: LazyLock<Regex> = pattern!(
    r"(?m)^(?:<br ?/?>\s*)?(?:<b>|PHP )?(?:Warning|Notice|Deprecated|Strict Standards|(?:Fatal|Parse) error)(?:</b>)?: .*"
);
static JSON: LazyLock<Regex> = pattern!(r#"^(?:\[\s*)*(?:\{\s*"|\[\s*[{"]|\[\s*\]\s*$)"#);
static MARKUP: LazyLock<Regex> = pattern!(
    r"^<(?:\?xml|\?php|!--|![A-Za-z]+\s|[A-Za-z_][A-Za-z0-9_.:-]*\s+[A-Za-z0-9_.:-]+\s*=|(?i-u:html|head|body|br|hr)\s*/?>)"
);
static BARE_TAG: LazyLock<Regex> = pattern!(r"^<([A-Za-z][A-Za-z0-9:]*)>");
static HTML_ROOT: LazyLock<Regex> = pattern!(
    r"^(?:<\?[^>]*>|<!--(?s:.*?)-->|\s)*<(?i-u:!doctype\s+html|html|head|body|meta|link|script|title|div|span|p|h1|br)[\s>/]"
);
static TURTLE: LazyLock<Regex> = pattern!(
    r"^(?:#.*\n|\s)*(?:(?i-u:@?prefix\s+[a-z0-9_.-]*:|@?base)\s*<|(?:<[^<>\s]*>|_:\S+)\s+(?:<[^<>\s]*:[^<>\s]*>|a\s))"
);

/// Never `Json` or `Hdt`. `RdfXml` stands for any XML that is not HTML, and `Turtle` for any other text.
pub fn sniff(text: &str, claimed: Option<Syntax>) -> Result<Syntax> {
    let text = text.trim_start();
    let head = text.get(..text.floor_char_boundary(HEAD)).unwrap_or(text);
    if head.is_empty() {
        return Err(ExtractError::no_data("the body is empty"));
    }
    let is_json_claimed = matches!(claimed, Some(Syntax::Json | Syntax::JsonLd));
    let is_empty_object = head.trim_end() == "{}" && claimed != Some(Syntax::TriG);
    let is_json = head.starts_with(['{', '[']) && (is_json_claimed || is_empty_object || JSON.is_match(head));
    if is_json || is_json_claimed && (head.starts_with("//") || head.starts_with("/*")) {
        return Ok(Syntax::JsonLd);
    }
    if claimed != Some(Syntax::Html) && opens_like_php(head) {
        refuse_php_message(head.get(..head.floor_char_boundary(300)).unwrap_or(head))?;
    }
    if is_markup(head) {
        let is_html = HTML_ROOT.is_match(head) || claimed == Some(Syntax::Html) && !head.contains(":RDF");
        return Ok(if is_html { Syntax::Html } else { Syntax::RdfXml });
    }
    Ok(match claimed {
        Some(Syntax::Html) if !TURTLE.is_match(head) => Syntax::Html,
        Some(syntax @ (Syntax::NTriples | Syntax::NQuads)) => syntax,
        _ if has_quads(head) => Syntax::NQuads,
        Some(syntax @ (Syntax::TriG | Syntax::N3)) => syntax,
        _ => Syntax::Turtle,
    })
}

pub fn is_sitemap(xml: &str) -> bool {
    static ROOT: LazyLock<Regex> =
        pattern!(r"^(?:<\?[^>]*>|<!--(?s:.*?)-->|\s)*<(?:[A-Za-z0-9]+:)?(?:urlset|sitemapindex)[\s>/]");
    ROOT.is_match(&xml[..xml.floor_char_boundary(HEAD)])
}

/// A script that complains in its output cannot be trusted to have written all of the data.
pub fn refuse_php_message(text: &str) -> Result<()> {
    match PHP_MESSAGE.find(text) {
        Some(message) => {
            Err(ExtractError::no_data(format!("the server's script says: {}", message.as_str())))
        }
        None => Ok(()),
    }
}

fn opens_like_php(head: &str) -> bool {
    head.starts_with("<b") || head.starts_with(|c: char| c.is_ascii_uppercase()) && !TURTLE.is_match(head)
}

/// `<s>` can open Turtle too, but then no `</s>` follows.
fn is_markup(head: &str) -> bool {
    let closed = |tag: regex::Captures| head.contains(&format!("</{}>", &tag[1]));
    MARKUP.is_match(head) || BARE_TAG.captures(head).is_some_and(closed)
}

fn has_quads(head: &str) -> bool {
    static QUAD: LazyLock<Regex> =
        pattern!(r#"^(?:<[^>]*>|_:\S+)\s+<[^>]*>\s+(?:<[^>]*>|_:\S+|".*"\S*)\s+(?:<[^>]*>|_:\S+)\s*\.$"#);
    let lines =
        || head.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).take(5);
    lines().filter(|line| QUAD.is_match(line)).count() * 2 > lines().count()
}

/// Names a common binary format, which spares decoding it as text.
pub fn binary_format(body: &[u8]) -> Option<&'static str> {
    match body {
        [b'%', b'P', b'D', b'F', ..] => Some("a PDF file"),
        [0x89, b'P', b'N', b'G', ..] | [0xFF, 0xD8, 0xFF, ..] | [b'G', b'I', b'F', b'8', ..] => {
            Some("an image")
        }
        [b'R', b'I', b'F', b'F', ..]
        | [b'O', b'g', b'g', b'S', ..]
        | [0, 0, 0, _, b'f', b't', b'y', b'p', ..] => Some("a media file"),
        [b'P', b'K', 3, 4, ..] => Some("a zip archive; list it under `dumps`"),
        [b'$', b'H', b'D', b'T', ..] => Some("an HDT file; list it under `dumps`"),
        _ => None,
    }
}
