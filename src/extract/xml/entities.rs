//! References in XML text. Only HTML's entities and those that the document itself spells out are known:
//! nothing external is ever opened.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::LazyLock;

use html5ever::data::NAMED_ENTITIES;
use quick_xml::escape::resolve_xml_entity;
use regex::Regex;

use crate::extract::error::{ExtractError, Result};
use crate::extract::limits;
use crate::extract::sniff::pattern;

/// Text, or why it cannot be known.
pub type Text = Result<String, String>;

#[derive(Default)]
pub struct Entities {
    /// None for an entity that holds markup.
    values: HashMap<String, Option<Rc<str>>>,
    expanded: usize,
    /// The first half of a character that Java has written as two references.
    high_surrogate: Option<u16>,
    pub bytes_read: usize,
}

impl Entities {
    pub fn declare(&mut self, doctype: &str) {
        static DECLARATION: LazyLock<Regex> =
            pattern!(r#"<!--(?s:.*?)(?:-->|$)|<!ENTITY\s+([^\s%"']+)\s+(?:"([^"]*)"|'([^']*)')"#);
        for found in DECLARATION.captures_iter(doctype) {
            if let (Some(name), Some(value)) = (found.get(1), found.get(2).or(found.get(3))) {
                self.values
                    .entry(name.as_str().to_owned())
                    .or_insert_with(|| (!value.as_str().contains('<')).then(|| value.as_str().into()));
            }
        }
    }

    pub fn expand(&mut self, raw: &str) -> Result<Text> {
        let mut text = String::with_capacity(raw.len());
        Ok(self.expand_into(&mut text, raw, 0)?.map(|()| text))
    }

    fn expand_into(&mut self, text: &mut String, raw: &str, depth: usize) -> Result<Result<(), String>> {
        let mut parts = raw.split('&');
        text.extend(parts.next());
        for part in parts {
            let is_name = |name: &str| {
                !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "#_.:-".contains(c))
            };
            // An ampersand that begins no reference, as in a URL's query, stands for itself.
            let Some((name, after)) = part.split_once(';').filter(|(name, _)| is_name(name)) else {
                text.extend(["&", part]);
                continue;
            };
            if let Some(predefined) = resolve_xml_entity(name) {
                text.push_str(predefined);
            } else if let Some(character) = code(name).and_then(char::from_u32) {
                text.push(character);
            } else if let Some(Ok(half)) = code(name).map(u16::try_from) {
                match (self.high_surrogate.take(), half) {
                    (_, ..0xDC00) => self.high_surrogate = Some(half),
                    (high, _) => {
                        *text += &String::from_utf16_lossy(&Vec::from_iter(high.into_iter().chain([half])))
                    }
                }
            } else if let Some(value) = self.values.get(name).cloned().flatten() {
                self.account(&value, depth)?;
                if let Err(reason) = self.expand_into(text, &value, depth + 1)? {
                    return Ok(Err(reason));
                }
            } else if let Some(&(first, second)) = NAMED_ENTITIES.get(format!("{name};").as_str()) {
                // HTML's entities come with text that was pasted from a page.
                text.extend([first, second].into_iter().filter(|&code| code != 0).filter_map(char::from_u32));
            } else {
                return Ok(Err(format!("&{name}; is not text that the document declares")));
            }
            text.push_str(after);
            limits::check_statement(text.len())?;
        }
        Ok(Ok(()))
    }

    fn account(&mut self, value: &str, depth: usize) -> Result<()> {
        self.expanded += value.len();
        if depth >= limits::ENTITY_NESTING {
            return Err(ExtractError::more_than(limits::ENTITY_NESTING, "levels of XML entities"));
        }
        if self.expanded > limits::ENTITY_FLOOR + self.bytes_read.saturating_mul(limits::ENTITY_RATIO) {
            let ratio = limits::ENTITY_RATIO;
            return Err(ExtractError::Limit(format!(
                "its XML entities expand to more than {ratio} times its size"
            )));
        }
        Ok(())
    }
}

fn code(name: &str) -> Option<u32> {
    let number = name.strip_prefix('#')?;
    let code =
        number.strip_prefix(['x', 'X']).map_or_else(|| number.parse(), |hex| u32::from_str_radix(hex, 16));
    code.ok().filter(|&code| code != 0)
}
