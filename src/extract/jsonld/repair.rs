//! The slips of JSON that was written by hand or by a template.

use std::sync::LazyLock;

use regex::Regex;

use crate::extract::sniff::pattern;

/// What hides a script from old browsers and from XML parsers.
const WRAPPERS: [&str; 6] = ["<!--", "-->", "<![CDATA[", "]]>", "><!--", "<!]]>"];

/// Drops wrappers, comments, trailing commas and the punctuation after a whole value, and escapes control
/// characters and stray backslashes in strings. Valid JSON keeps its meaning.
pub fn repair(script: &str) -> String {
    let mut json = String::with_capacity(script.len());
    let mut rest = script.trim_start_matches('\u{feff}');
    // Where the last comma is, while only white space has followed it.
    let (mut comma, mut depth) = (None, 0_usize);
    loop {
        if let Some(after) = skip_wrapper_or_comment(rest, depth > 0) {
            rest = after;
            json.push(' ');
            continue;
        }
        let mut characters = rest.chars();
        let Some(character) = characters.next() else { return json };
        rest = characters.as_str();
        if character.is_whitespace() || depth == 0 && matches!(character, ';' | ',' | '}' | ']') {
            json.push(if character == '\n' { '\n' } else { ' ' });
            continue;
        }
        if let (Some(at), '}' | ']') = (comma, character) {
            json.replace_range(at..=at, " ");
        }
        comma = (character == ',').then_some(json.len());
        json.push(character);
        match character {
            '"' => rest = copy_string(rest, &mut json),
            '{' | '[' => depth += 1,
            '}' | ']' => depth -= 1,
            _ => {}
        }
    }
}

fn skip_wrapper_or_comment(text: &str, is_inside: bool) -> Option<&str> {
    static END_OR_DATA: LazyLock<Regex> = pattern!(r#"-->|(?:\[\s*)?\{\s*""#);
    if let Some(comment) = text.strip_prefix("<!--") {
        // Around the data it may be a comment before it, or a wrapper with some words of its own.
        let end =
            if is_inside { comment.find("-->") } else { END_OR_DATA.find(comment).map(|it| it.start()) };
        let (words, after) = comment.split_at(end.unwrap_or(comment.len()));
        return Some(if words.ends_with("<![CDATA") {
            after.strip_prefix('[').unwrap_or(after)
        } else {
            after
        });
    }
    if let Some(comment) = text.strip_prefix("//") {
        // In a minified page, the data follows `//<![CDATA[` on the same line.
        let line_end = || comment.trim_start_matches(|character| character != '\n');
        return Some(skip_wrapper(comment.trim_start_matches(' ')).unwrap_or_else(line_end));
    }
    if let Some(comment) = text.strip_prefix("/*") {
        return Some(comment.split_once("*/").map_or("", |(_, after)| after));
    }
    skip_wrapper(text)
}

fn skip_wrapper(text: &str) -> Option<&str> {
    WRAPPERS.iter().find_map(|wrapper| text.strip_prefix(wrapper))
}

/// Copies up to and including the closing quote, and gives what follows it.
fn copy_string<'a>(text: &'a str, json: &mut String) -> &'a str {
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '"' => {
                json.push('"');
                break;
            }
            '\\' => match characters.as_str().as_bytes() {
                [b'\'', ..] => {}
                [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => {
                    json.extend(['\\'].into_iter().chain(characters.next()));
                }
                [b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(|it| it.is_ascii_hexdigit()) => {
                    json.push('\\')
                }
                _ => json.push_str(r"\\"),
            },
            '\0'..='\x1f' => *json += &format!("\\u{:04x}", u32::from(character)),
            _ => json.push(character),
        }
    }
    characters.as_str()
}
