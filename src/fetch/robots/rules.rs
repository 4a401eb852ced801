//! What a robots.txt says to this crawler.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;
use url::{Position, Url};

use crate::fetch::message::utf8_or_latin1;

/// Whatever follows is ignored.
pub const MAX_SIZE: usize = 500 << 10;
const MAX_CRAWL_DELAY: Duration = Duration::from_secs(60);
const PRODUCT_TOKEN: &str = "ldcrawl";

#[derive(Default)]
pub struct Rules {
    /// The one that wins comes first.
    rules: Vec<Rule>,
    pub crawl_delay: Duration,
    /// Roughly the bytes held.
    pub size: usize,
}

struct Rule {
    /// Normalised, with `*` for any run of bytes and a final `$` for the end.
    pattern: Box<[u8]>,
    allows: bool,
}

impl Rules {
    pub fn parse(body: &[u8]) -> Self {
        let text = whole_lines(body);
        let (mut ours, mut anyones) = (None::<Self>, Self::default());
        // Records before the first group, such as a lone `Crawl-delay`, are taken to be for anyone.
        let (mut is_for_us, mut is_for_anyone, mut is_in_agents) = (false, true, false);
        for line in text.split(|&byte| byte == b'\n' || byte == b'\r').map(utf8_or_latin1) {
            let Some((key, value)) = record(&line) else { continue };
            match key.as_str() {
                "useragent" => {
                    if !is_in_agents {
                        is_for_us = false;
                        is_for_anyone = false;
                        is_in_agents = true;
                    }
                    is_for_us |= names_us(value);
                    is_for_anyone |= value.split_whitespace().next() == Some("*");
                    if is_for_us {
                        ours.get_or_insert_default();
                    }
                }
                "allow" | "disallow" | "crawldelay" => {
                    is_in_agents = false;
                    match &mut ours {
                        Some(ours) if is_for_us => ours.add(&key, value),
                        None if is_for_anyone => anyones.add(&key, value),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
        let mut chosen = ours.unwrap_or(anyones);
        chosen.rules.sort_by_key(|rule| Reverse((rule.pattern.len(), rule.allows)));
        chosen
    }

    fn add(&mut self, key: &str, value: &str) {
        if key == "crawldelay" {
            let seconds = value.parse::<f64>().ok().filter(|seconds| seconds.is_finite() && *seconds > 0.0);
            let seconds = seconds.unwrap_or(0.0).min(MAX_CRAWL_DELAY.as_secs_f64());
            self.crawl_delay = self.crawl_delay.max(Duration::from_secs_f64(seconds));
        } else if !value.is_empty() {
            let rule = Rule { pattern: normalize(value, true).into(), allows: key == "allow" };
            self.size += size_of::<Rule>() + rule.pattern.len();
            self.rules.push(rule);
        }
    }

    pub fn allow(&self, url: &Url) -> bool {
        if self.rules.is_empty() {
            return true;
        }
        let path = normalize(&url[Position::BeforePath..Position::AfterQuery], false);
        self.rules.iter().find(|rule| rule.matches(&path)).is_none_or(|rule| rule.allows)
    }
}

impl Rule {
    /// Takes each piece at its first chance, which needs no backtracking.
    fn matches(&self, path: &[u8]) -> bool {
        let to_the_end = self.pattern.strip_suffix(b"$");
        let mut pieces = to_the_end.unwrap_or(&self.pattern).split(|&byte| byte == b'*');
        let Some(mut rest) = pieces.next().and_then(|first| path.strip_prefix(first)) else { return false };
        if to_the_end.is_some() {
            let Some(last) = pieces.next_back() else { return rest.is_empty() };
            let Some(before_last) = rest.strip_suffix(last) else { return false };
            rest = before_last;
        }
        pieces.try_fold(rest, |rest, piece| rest.get(memmem::find(rest, piece)? + piece.len()..)).is_some()
    }
}

/// The text up to the size limit, with UTF-16 transcoded, and without a last line that the limit cut.
fn whole_lines(body: &[u8]) -> Cow<'_, [u8]> {
    let start = body.get(..MAX_SIZE).unwrap_or(body);
    let (encoding, bom) = Encoding::for_bom(start).unwrap_or(match start {
        [0, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let mut text = Cow::Borrowed(start.get(bom..).unwrap_or_default());
    if encoding != UTF_8 {
        text = encoding.decode_without_bom_handling(&text).0.into_owned().into_bytes().into();
    }
    if body.len() > MAX_SIZE {
        let end = memchr::memrchr2(b'\n', b'\r', &text).unwrap_or(0);
        text.to_mut().truncate(end);
    }
    text
}

/// A line's key, in lower-case letters alone, and its value.
fn record(line: &str) -> Option<(String, &str)> {
    let (key, value) = line.split('#').next()?.split_once(':')?;
    let key = key.chars().filter(char::is_ascii_alphabetic).map(|letter| letter.to_ascii_lowercase());
    Some((key.collect(), value.trim()))
}

fn names_us(agent: &str) -> bool {
    let token = agent.split(|c: char| !(c.is_ascii_alphabetic() || c == '-' || c == '_')).next();
    token.is_some_and(|token| token.eq_ignore_ascii_case(PRODUCT_TOKEN))
}

/// One spelling for paths and patterns: escapes are decoded, except where the bare byte means something else.
fn normalize(text: &str, is_pattern: bool) -> Vec<u8> {
    let mut result = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    let mut is_in_query = false;
    while let Some((&first, tail)) = rest.split_first() {
        let escaped = tail.split_first_chunk().filter(|_| first == b'%').and_then(|(&[high, low], tail)| {
            let digit = |byte| char::from(byte).to_digit(16);
            Some((u8::try_from(digit(high)? * 16 + digit(low)?).ok()?, tail))
        });
        let byte;
        (byte, rest) = escaped.unwrap_or((first, tail));
        let is_bare = escaped.is_none();
        let needs_escape = match byte {
            b'%' => true,
            b'*' => !(is_pattern && is_bare),
            b'$' => !(is_pattern && is_bare && rest.is_empty()),
            b'/' | b'?' => !(is_bare || is_in_query),
            _ => false,
        };
        is_in_query |= byte == b'?' && is_bare;
        if needs_escape {
            result.extend_from_slice(percent_encoding::percent_encode_byte(byte).as_bytes());
        } else {
            result.push(byte);
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(robots: impl AsRef<[u8]>, path: &str) -> bool {
        Rules::parse(robots.as_ref()).allow(&Url::parse(&format!("http://example.org{path}")).unwrap())
    }

    #[test]
    fn patterns_match_in_any_spelling() {
        for (pattern, path, matches) in [
            ("/a", "/ab?c", true),
            ("/a", "/A", false),
            ("/a$", "/a", true),
            ("/a$", "/ab", false),
            ("/*.ttl$", "/a.ttl/b.ttl", true),
            ("/*.ttl$", "/a.ttl?x", false),
            ("/ab*bc$", "/abc", false),
            ("*a**b*", "/xaxb", true),
            ("/*b*a", "/ab", false),
            ("/*?", "/a?b", true),
            ("/*?", "/a%3Fb", false),
            ("/Köln", "/K%c3%b6ln", true),
            ("/K%c3%B6ln", "/Köln", true),
            ("/~a", "/%7Ea", true),
            ("/%62az", "/baz", true),
            ("/a%2Fb", "/a/b", false),
            ("/a%2fb", "/a%2Fb", true),
            ("/q?u=http://a", "/q?u=http%3A%2F%2Fa", true),
            ("/a%2A", "/a*", true),
            ("/a%2A", "/ab", false),
            ("/a$b", "/a$b", true),
            ("/100%", "/100%25", true),
        ] {
            assert_eq!(
                !allows(format!("User-agent: *\nDisallow: {pattern}"), path),
                matches,
                "{pattern} {path}"
            );
        }
    }

    #[test]
    fn the_longest_rule_wins_and_allow_wins_a_tie() {
        let robots = "User-agent: *\nDisallow:\nDisallow: /\nAllow: /a\nDisallow: /a\nDisallow: /a/b # why";
        assert_eq!(["/x", "/a", "/a/b"].map(|path| allows(robots, path)), [false, true, false]);
    }

    #[test]
    fn our_groups_are_merged_and_replace_the_general_one() {
        let robots = "User-agent: *\nDisallow: /a\n\nuser-agent: LDCrawl/0.1\n\nSitemap: /s\nUser-agent: other\n\
            Disallow: /b\nUser-agent: ldcrawler\nDisallow: /c\nUser-agent: ldcrawl\nDISALLOW : /d";
        assert_eq!(["/a", "/b", "/c", "/d"].map(|path| allows(robots, path)), [true, false, true, false]);
        assert!(allows("User-agent: *\nDisallow: /\nUser-agent: ldcrawl", "/a"));
        assert!(allows("User-agent: *\nCrawl-delay: 1\nUser-agent: other\nDisallow: /", "/a"));
    }

    #[test]
    fn files_are_read_as_editors_save_them() {
        let text = "User-agent: other\rDisallow: /a\r\nUser-agent: *\r\nDisallow: /ö\r\n";
        let marked = format!("\u{feff}{text}");
        for body in [
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::mem::encode_latin1_lossy(text).into_owned(),
        ] {
            assert!(allows(&body, "/a") && !allows(&body, "/ö"), "{body:?}");
        }
    }

    #[test]
    fn half_a_rule_at_the_size_limit_is_no_rule() {
        let (head, cut) = ("User-agent: *\nDisallow: /a\n", "\nDisallow: /");
        let robots = format!("{head}{}{cut}b\n", "#".repeat(MAX_SIZE - head.len() - cut.len()));
        assert_eq!(["/a", "/b", "/c"].map(|path| allows(&robots, path)), [false, true, true]);
    }

    #[test]
    fn crawl_delay_is_kept_sane() {
        for (value, millis) in [("0.5", 500), ("1e30", 60_000), ("inf", 0), ("NaN", 0), ("-1", 0), ("x", 0)] {
            let rules = Rules::parse(format!("User-agent: *\nCrawl-delay: {value}").as_bytes());
            assert_eq!(rules.crawl_delay, Duration::from_millis(millis), "{value}");
        }
    }
}
