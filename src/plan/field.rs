//! Reads the values of a plan, and points at those that are wrong.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;

use super::keys::Keys;
use super::text::similar_file;
use super::yaml::{Document, Node, Value};
use crate::diagnostic::{Diagnostic, nearest};

/// Far beyond any use, and far below what would overflow a clock.
const MAX_DURATION: Duration = Duration::from_hours(100 * 366 * 24);

/// A key or a value of a plan.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    document: &'a Document,
    node: &'a Node,
    /// The nearest key of the plan's own vocabulary above it.
    name: &'static str,
    is_secret: bool,
}

/// A mapping whose keys are all known.
pub struct Section<'a> {
    field: Field<'a>,
    values: Vec<Field<'a>>,
}

impl<'a> Section<'a> {
    pub fn field(&self) -> Field<'a> {
        self.field
    }

    /// The value of `key`. An empty one counts as none.
    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        self.values.iter().copied().find(|value| value.name == key && !value.node.is_null())
    }

    /// Overwrites `target` if the key has a value.
    pub fn set<T>(
        &self,
        key: &str,
        target: &mut T,
        read: impl FnOnce(Field<'a>) -> Result<T, Diagnostic>,
    ) -> Result<(), Diagnostic> {
        if let Some(field) = self.get(key) {
            *target = read(field)?;
        }
        Ok(())
    }

    pub fn list<T>(
        &self,
        key: &str,
        read: impl FnMut(Field<'a>) -> Result<T, Diagnostic>,
    ) -> Result<Vec<T>, Diagnostic> {
        self.get(key).into_iter().flat_map(Field::items).map(read).collect()
    }

    pub fn entries(&self, key: &str) -> Result<Vec<(Field<'a>, Field<'a>)>, Diagnostic> {
        self.get(key).map_or(Ok(Vec::new()), Field::entries)
    }

    pub fn section(&self, keys: &Keys) -> Result<Self, Diagnostic> {
        match self.get(keys.section) {
            Some(field) => field.section(keys),
            None => Ok(Self { field: self.field, values: Vec::new() }),
        }
    }
}

impl<'a> Field<'a> {
    pub fn root(document: &'a Document) -> Self {
        Self { document, node: &document.root, name: "", is_secret: false }
    }

    /// No message will show this value, or anything inside it.
    pub fn secret(self) -> Self {
        Self { is_secret: true, ..self }
    }

    pub fn mistake(self, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        self.place(Diagnostic::new(message).help(help))
    }

    pub fn place(self, diagnostic: Diagnostic) -> Diagnostic {
        self.document.place(diagnostic, self.node, self.is_secret)
    }

    fn expected(self, what: &str, help: impl Into<String>) -> Diagnostic {
        let subject = if self.name.is_empty() { "a plan".into() } else { format!("`{}`", self.name) };
        self.mistake(format!("{subject} needs {what}"), help)
    }

    /// The key's text, if it is too plain to be a secret that a missing space has joined to its key.
    fn plain_key(self) -> Option<&'a str> {
        self.node
            .text()
            .filter(|key| key.len() < 60 && key.chars().all(|c| c.is_alphanumeric() || "-_.*".contains(c)))
    }

    pub fn is_scalar(self) -> bool {
        self.node.text().is_some()
    }

    /// The items of a list, less the empty ones. A single value counts as a list of one.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let nodes = match &self.node.value {
            Value::List(nodes) => nodes,
            _ => std::slice::from_ref(self.node),
        };
        nodes.iter().filter(|node| !node.is_null()).map(move |node| Self { node, ..self })
    }

    /// The keys and values of a mapping.
    pub fn entries(self) -> Result<Vec<(Self, Self)>, Diagnostic> {
        let entries = match &self.node.value {
            Value::Map(entries) => entries.as_slice(),
            Value::Null => &[],
            Value::List(items) if items.is_empty() => &[],
            other => {
                let help = match other {
                    Value::List(_) => "write `key: value` with no `-` in front",
                    _ => "write `key: value`, with a space after the colon and each key on a line of its own",
                };
                return Err(self.secret().expected("keys with values", help));
            }
        };
        let mut seen = HashSet::new();
        let entry = |(key, value): &'a (Node, Node)| {
            let key = Self { node: key, ..self };
            if seen.insert(key.text()?) {
                return Ok((key, Self { node: value, ..self }));
            }
            let name = key.plain_key().map(|name| format!(" `{name}`")).unwrap_or_default();
            Err(key.mistake(format!("duplicate key{name}"), "it is given further up too: merge the two"))
        };
        entries.iter().map(entry).collect()
    }

    pub fn section(self, keys: &Keys) -> Result<Section<'a>, Diagnostic> {
        let named = |(key, value): (Self, Self)| {
            let text = key.text()?;
            match (keys.names.iter().find(|name| **name == text), key.plain_key()) {
                (Some(name), _) => Ok(Self { name, ..value }),
                (None, Some(_)) => Err(key.mistake(format!("unknown key `{text}`"), keys.advice(text))),
                (None, None) if text.contains(':') => {
                    Err(key.secret().mistake("unknown key", "put a space after the colon"))
                }
                (None, None) => Err(key.secret().mistake("unknown key", keys.advice(text))),
            }
        };
        Ok(Section { field: self, values: self.entries()?.into_iter().map(named).collect::<Result<_, _>>()? })
    }

    /// The value exactly as it was written.
    pub fn raw_text(self) -> Result<&'a str, Diagnostic> {
        let text = self.node.text().ok_or_else(|| match self.node.value {
            Value::Null => self.expected("a value here", "write one after the colon, or delete the key"),
            _ => self.expected(
                "a single value here",
                "put it in quotes if it holds `: ` or starts with `[` or `{`",
            ),
        })?;
        self.document.text.check(text).map_err(|error| self.place(error))?;
        Ok(text)
    }

    pub fn text(self) -> Result<&'a str, Diagnostic> {
        self.raw_text().map(str::trim)
    }

    pub fn line_of_text(self) -> Result<String, Diagnostic> {
        let text = self.text()?;
        if text.is_empty() || text.contains(char::is_control) {
            return Err(self.expected("one line of text", "write one, or delete the key"));
        }
        Ok(text.to_owned())
    }

    pub fn parse<T>(self, parse: impl FnOnce(&str) -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        parse(self.text()?).map_err(|error| self.place(error))
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
        let text = self.text()?;
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            let help = match nearest(text, names.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("write for example `{}: {}`", self.name, names.first().unwrap_or(&"")),
            };
            self.expected(&format!("one of: {}", names.join(", ")), help)
        })
    }

    pub fn flag(self) -> Result<bool, Diagnostic> {
        match self.text()?.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err(self.expected("`true` or `false`", format!("write for example `{}: true`", self.name))),
        }
    }

    pub fn count<T>(self, range: RangeInclusive<T>) -> Result<T, Diagnostic>
    where
        T: TryFrom<u64> + PartialOrd + std::fmt::Display,
    {
        let (low, high) = (range.start(), range.end());
        whole_number(self.text()?).filter(|count| range.contains(count)).ok_or_else(|| {
            let what = format!("a whole number from {low} to {high}");
            self.expected(&what, "write one in digits, or delete the key to get the default")
        })
    }

    /// A count of at least `least`, or `None` for `unlimited`.
    pub fn limit<T: TryFrom<u64>>(self, least: u64) -> Result<Option<T>, Diagnostic> {
        let text = self.text()?;
        if text.eq_ignore_ascii_case("unlimited") {
            return Ok(None);
        }
        let count = whole_number::<u64>(text).filter(|&count| count >= least);
        count.and_then(|count| count.try_into().ok()).map(Some).ok_or_else(|| {
            self.expected(&format!("a whole number from {least} up"), "write one in digits, or `unlimited`")
        })
    }

    pub fn duration(self) -> Result<Duration, Diagnostic> {
        let text = self.text()?;
        let help = match (text.parse::<f64>(), humantime::parse_duration(&text.to_lowercase())) {
            (Ok(0.0), _) => return Ok(Duration::ZERO),
            (Ok(number), _) if number > 0.0 && number.is_finite() => format!("add a unit, as in `{text}s`"),
            (_, Ok(_)) if text.ends_with('M') => {
                "`M` is ambiguous: write `m` for minutes, or `months`".into()
            }
            (_, Ok(duration)) if duration <= MAX_DURATION => return Ok(duration),
            (_, Ok(_)) => "the longest is 100 years".into(),
            _ => "write a number and a unit, such as `200ms`, `30s`, `10m`, `1h 30m` or `7d`".into(),
        };
        Err(self.expected("a duration", help))
    }

    pub fn size(self) -> Result<u64, Diagnostic> {
        let size =
            self.text()?.parse().ok().filter(|size| (1..=bytesize::PIB).contains(&ByteSize::as_u64(size)));
        size.map(|size| size.0).ok_or_else(|| {
            self.expected(
                "a size above zero",
                "write a number and a unit, such as `500kB`, `64MiB` or `16GiB`",
            )
        })
    }

    /// A path, resolved against the plan's folder.
    pub fn path(self) -> Result<PathBuf, Diagnostic> {
        Ok(self.document.folder.join(self.line_of_text()?))
    }

    /// The same for a file that exists.
    pub fn file(self) -> Result<PathBuf, Diagnostic> {
        let path = self.path()?;
        let problem = match path.metadata() {
            Ok(metadata) if !metadata.is_dir() => return Ok(path),
            Ok(_) => "it is a folder".to_owned(),
            Err(error) => error.to_string(),
        };
        let help = match similar_file(&path) {
            Some(name) => format!("did you mean `{name}`?"),
            None => "name a file, by a path relative to the plan".into(),
        };
        Err(self.mistake(format!("cannot read {}: {problem}", path.display()), help))
    }

    pub fn json(self) -> Result<serde_json::Value, Diagnostic> {
        Ok(match &self.node.value {
            Value::Null => serde_json::Value::Null,
            Value::Text(_) => self.raw_text()?.into(),
            Value::Bare(text) => text.to_lowercase().parse().unwrap_or_else(|_| text.as_str().into()),
            Value::List(nodes) => {
                nodes.iter().map(|node| Self { node, ..self }.json()).collect::<Result<_, _>>()?
            }
            Value::Map(_) => {
                let members =
                    self.entries()?.into_iter().map(|(key, value)| Ok((key.raw_text()?, value.json()?)));
                members.collect::<Result<_, Diagnostic>>()?
            }
        })
    }
}

/// Also reads `10_000`, and the `2.0` and `1e6` of programs that write JSON.
fn whole_number<T: TryFrom<u64>>(text: &str) -> Option<T> {
    // "1.000" is a thousand in much of the world.
    if text.split_once('.').is_some_and(|(_, decimals)| decimals == "000") {
        return None;
    }
    let number: f64 = text.replace('_', "").parse().ok()?;
    ((0.0..=9e15).contains(&number) && number.fract() == 0.0).then(|| (number as u64).try_into().ok())?
}
