//! JSON text to a tree.

use serde_json::Value;

use super::repair;
use crate::extract::error::{ExtractError, Result};
use crate::extract::limits;
use crate::mend;

/// Several values in a row, as in JSON Lines, are read as an array.
pub fn parse(text: &str) -> Result<Value> {
    match parse_strictly(text) {
        Err(error @ ExtractError::Syntax { .. }) => {
            parse_strictly(&mend::surrogates(&repair(text))).map_err(|_| error)
        }
        outcome => outcome,
    }
}

fn parse_strictly(text: &str) -> Result<Value> {
    if text.len() > limits::TRIPLES {
        let mut counter = ValueCounter::default();
        text.bytes().try_for_each(|byte| counter.feed(byte))?;
    }
    let values = serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<Value>, _>>();
    match values.map_err(refusal)? {
        // An empty array would be an empty graph.
        values if values.is_empty() => Err(ExtractError::syntax("JSON", "it has no value")),
        values => Ok(<[Value; 1]>::try_from(values).map_or_else(Value::Array, |[value]| value)),
    }
}

/// Limits the values in JSON text. Each costs some hundred bytes as a tree, however short it is as text.
#[derive(Clone, Copy, Default)]
pub struct ValueCounter {
    values: usize,
    within: Within,
}

#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Punctuation,
    Scalar,
    String,
    Escape,
}

impl ValueCounter {
    pub fn feed(&mut self, byte: u8) -> Result<()> {
        let (within, values) = match (self.within, byte) {
            (Within::String, b'\\') => (Within::Escape, 0),
            (Within::String, b'"') => (Within::Punctuation, 0),
            (Within::String | Within::Escape, _) => (Within::String, 0),
            (_, b'"') => (Within::String, 1),
            (_, b'[' | b'{') => (Within::Punctuation, 1),
            // The string before it was a key.
            (_, b':') => (Within::Punctuation, -1),
            (_, b']' | b'}' | b',' | ..=b' ') => (Within::Punctuation, 0),
            (Within::Scalar, _) => (Within::Scalar, 0),
            (Within::Punctuation, _) => (Within::Scalar, 1),
        };
        self.within = within;
        self.values = self.values.saturating_add_signed(values);
        if self.values > limits::TRIPLES {
            return Err(ExtractError::more_than(limits::TRIPLES, "JSON values"));
        }
        Ok(())
    }
}

pub fn refusal(error: serde_json::Error) -> ExtractError {
    if error.is_io() {
        std::io::Error::from(error).into()
    } else if error.to_string().starts_with("recursion limit") {
        ExtractError::more_than(limits::JSON_NESTING, "levels of JSON")
    } else {
        ExtractError::syntax("JSON", error)
    }
}
