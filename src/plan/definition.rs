//! A plan's keys as they were written, less its secrets, to be kept with the data and shown to others.

use serde_json::Value;

use super::field::Field;
use crate::uri::{HIDDEN, without_secrets};

pub fn of(plan: Field) -> Value {
    let mut keys = plan.json().unwrap_or_default();
    hide(&mut keys, false);
    for secret in ["/http/headers", "/http/proxy"] {
        keys.pointer_mut(secret).into_iter().for_each(|value| hide(value, true));
    }
    keys
}

fn hide(value: &mut Value, is_secret: bool) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| hide(item, is_secret)),
        Value::Object(members) => members.values_mut().for_each(|member| hide(member, is_secret)),
        _ if is_secret => *value = HIDDEN.into(),
        Value::String(text) => *text = without_secrets(text),
        _ => {}
    }
}
