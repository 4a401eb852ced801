//! JSON Lines, in which a bad line costs only itself.

use std::io::{BufRead, Read};

use serde_json::Value;

use super::{Contexts, json};
use crate::extract::error::{ExtractError, Result};
use crate::extract::harvest::Harvest;
use crate::extract::limits;

/// Bytes of JSON that are expanded at once.
pub const BATCH: usize = 2 << 20;
const LINES_TO_TELL_BY: usize = 20;

/// Whether each of the first lines is an object of its own.
pub fn are_the_start_of(text: &str) -> bool {
    let lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n') && !line.trim().is_empty());
    let lines: Vec<_> = lines.take(LINES_TO_TELL_BY).map(str::trim).collect();
    matches!(lines[..], [first, _, ..] if first.ends_with('}'))
        && lines.iter().all(|line| line.starts_with('{'))
        && lines.iter().any(|line| json::parse(line).is_ok())
}

pub fn read(mut source: impl BufRead, base: &str, contexts: &Contexts, harvest: &mut Harvest) -> Result<()> {
    let (mut nodes, mut size, mut line) = (Vec::new(), 0, String::new());
    for number in 1_u64.. {
        line.clear();
        let length = source.by_ref().take(limits::STATEMENT_SIZE as u64 + 1).read_line(&mut line)?;
        limits::check_statement(length)?;
        match (!line.trim().is_empty()).then(|| json::parse(&line)).transpose() {
            Ok(node) => nodes.extend(node),
            Err(ExtractError::Syntax { message, .. }) => {
                harvest.is_cut_short = !line.ends_with('\n');
                harvest.skip(|| format!("line {number}: {}", message.replace("line 1 ", "")))?;
            }
            Err(error) => return Err(error),
        }
        size += length;
        if size >= BATCH || length == 0 {
            super::read(&Value::Array(std::mem::take(&mut nodes)), base, contexts, harvest)?;
            harvest.commit()?;
            size = 0;
        }
        if length == 0 {
            break;
        }
    }
    Ok(())
}
