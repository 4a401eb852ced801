//! Sitemaps and sitemap indexes, in XML, as a list of URLs, or as an RSS or Atom feed.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use url::Url;

use super::error::{ExtractError, Result};
use super::xml::{self, Element, Event, Text};
use super::{charset, compression, limits};
use crate::time::Timestamp;
use crate::uri;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub uri: String,
    pub modified: Option<Timestamp>,
}

#[derive(Debug, Default)]
pub struct Sitemap {
    pub pages: Vec<Entry>,
    pub sitemaps: Vec<Entry>,
    /// Those that were left out, since their location is not an http or https URL.
    pub bad_entries: u32,
    pub first_error: Option<String>,
}

pub fn parse(body: &[u8], base: &str, max_size: u64) -> Result<Sitemap> {
    let body = compression::decompress(body, max_size)?;
    let text = charset::decode(&body, None);
    if text.trim_start().starts_with('<') { parse_xml(&text, base) } else { parse_list(&text) }
}

fn parse_list(text: &str) -> Result<Sitemap> {
    let mut sitemap = Sitemap::default();
    for line in text.split(['\n', '\r']).map(str::trim).filter(|line| uri::wire_url(line).is_some()) {
        add(&mut sitemap.pages, Entry { uri: line.to_owned(), modified: None })?;
    }
    if sitemap.pages.is_empty() {
        return Err(ExtractError::no_data("the body is neither an XML sitemap nor a list of URLs"));
    }
    Ok(sitemap)
}

fn parse_xml(text: &str, base: &str) -> Result<Sitemap> {
    let mut xml = xml::Reader::new(text.as_bytes());
    let mut reader = Reader { base: Url::parse(base).ok(), ..Reader::default() };
    while let Some(event) = xml.next()? {
        match event {
            Event::Start(element) => reader.start(&element, xml.line())?,
            Event::Text(text) => reader.text(text),
            Event::End { .. } => reader.end()?,
            Event::Comment(_) => {}
        }
    }
    let Reader { root, sitemap, .. } = reader;
    match root {
        Some((Root::Rss1, _)) if sitemap.pages.is_empty() => None,
        root => root.map(|_| sitemap),
    }
    .ok_or_else(|| ExtractError::no_data("the body is markup, but neither a sitemap nor a feed"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Root {
    Sitemap,
    /// RSS 2.0 or Atom.
    Feed,
    /// Or any other RDF/XML.
    Rss1,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    Location,
    /// In RSS, the location of an item that has no other.
    Guid,
    Modified,
    Published,
}

/// An entry whose element is open.
struct Draft {
    /// In lower case, without its prefix.
    name: String,
    prefix: String,
    depth: usize,
    line: usize,
    fields: Vec<(Field, Text)>,
    /// Whether the last of the fields is open.
    is_in_field: bool,
}

/// Goes by local names, since prefixes and namespaces are often wrong.
#[derive(Default)]
struct Reader {
    base: Option<Url>,
    /// With its prefix.
    root: Option<(Root, String)>,
    depth: usize,
    draft: Option<Draft>,
    sitemap: Sitemap,
}

impl Reader {
    fn start(&mut self, element: &Element, line: usize) -> Result<()> {
        self.depth += 1;
        let (name, prefix) = (element.name.local().to_ascii_lowercase(), element.name.prefix());
        let Some((root, root_prefix)) = &self.root else {
            let root = match name.as_str() {
                "urlset" | "sitemapindex" => Some(Root::Sitemap),
                "rss" | "feed" => Some(Root::Feed),
                "rdf" => Some(Root::Rss1),
                _ => None,
            };
            self.root = root.filter(|_| self.depth == 1).map(|root| (root, prefix.to_owned()));
            return Ok(());
        };
        let is_an_entry = match &self.draft {
            // The one before it lacks its end tag.
            Some(draft) => draft.name == name && draft.prefix == prefix,
            None if *root == Root::Sitemap => self.depth == 2 || matches!(name.as_str(), "url" | "sitemap"),
            None => matches!(name.as_str(), "item" | "entry"),
        };
        if is_an_entry {
            self.finish_entry()?;
            let (prefix, depth) = (prefix.to_owned(), self.depth);
            self.draft = Some(Draft { name, prefix, depth, line, fields: Vec::new(), is_in_field: false });
        } else if let Some(draft) = self.draft.as_mut().filter(|draft| draft.depth + 1 == self.depth) {
            // Extensions such as `image:loc` lie deeper, or have a prefix of their own.
            let is_own = ["", &draft.prefix, root_prefix].contains(&prefix)
                || element.name.namespace.as_ref().is_some_and(|it| it.contains("sitemaps.org"));
            let field =
                field_of(element, &name, *root).filter(|(field, _)| is_own || *field == Field::Published);
            let field = field.filter(|(field, _)| draft.fields.iter().all(|(known, _)| known != field));
            draft.is_in_field = field.is_some();
            draft.fields.extend(field);
        }
        Ok(())
    }

    fn text(&mut self, text: Text) {
        let draft = self.draft.as_mut().filter(|draft| draft.is_in_field && draft.depth + 1 == self.depth);
        match (draft.and_then(|draft| draft.fields.last_mut()), text) {
            (Some((_, Ok(so_far))), Ok(more)) => so_far.push_str(&more),
            (Some((_, value)), Err(reason)) => *value = Err(reason),
            _ => {}
        }
    }

    fn end(&mut self) -> Result<()> {
        if self.draft.as_ref().is_some_and(|draft| draft.depth == self.depth) {
            self.finish_entry()?;
        }
        self.depth -= 1;
        Ok(())
    }

    fn finish_entry(&mut self) -> Result<()> {
        let Some(Draft { name, line, fields, .. }) = self.draft.take() else { return Ok(()) };
        let value =
            |wanted| Some(fields.iter().find(|(field, _)| *field == wanted)?.1.as_deref().ok()?.trim());
        let uri = value(Field::Location).and_then(|location| absolute(location, self.base.as_ref()));
        let Some(uri) = uri.or_else(|| absolute(value(Field::Guid)?, None)) else {
            if fields.iter().any(|(field, _)| *field == Field::Location) {
                self.sitemap.bad_entries = self.sitemap.bad_entries.saturating_add(1);
                self.sitemap
                    .first_error
                    .get_or_insert_with(|| format!("line {line}: the entry has no http or https URL"));
            }
            return Ok(());
        };
        let modified = value(Field::Modified).or_else(|| value(Field::Published)).and_then(parse_time);
        let entries = if name == "sitemap" { &mut self.sitemap.sitemaps } else { &mut self.sitemap.pages };
        add(entries, Entry { uri, modified })
    }
}

/// What a child of an entry gives, and the start of its value.
fn field_of(element: &Element, name: &str, root: Root) -> Option<(Field, Text)> {
    let attribute =
        |name| element.attributes.iter().find(|(it, _)| it.qualified == name).map(|(_, value)| value);
    let is_other_than = |name, usual| attribute(name).is_some_and(|value| value.as_deref() != Ok(usual));
    let field = match name {
        "loc" => Field::Location,
        "link" if root != Root::Sitemap && !is_other_than("rel", "alternate") => Field::Location,
        "guid" if !is_other_than("isPermaLink", "true") => Field::Guid,
        "lastmod" | "updated" | "modified" => Field::Modified,
        "pubdate" | "published" | "date" => Field::Published,
        _ => return None,
    };
    Some((field, attribute("href").cloned().unwrap_or(Ok(String::new()))))
}

fn add(entries: &mut Vec<Entry>, entry: Entry) -> Result<()> {
    if entries.len() >= limits::SITEMAP_ENTRIES {
        return Err(ExtractError::more_than(limits::SITEMAP_ENTRIES, "sitemap entries"));
    }
    entries.push(entry);
    Ok(())
}

/// An absolute location keeps its spelling, which will name its graph.
fn absolute(location: &str, base: Option<&Url>) -> Option<String> {
    if uri::wire_url(location).is_some() {
        return Some(location.to_owned());
    }
    let url = base.filter(|_| !location.is_empty())?.join(location).ok()?;
    uri::wire_url(url.as_str()).map(|_| url.into())
}

/// A W3C date and time at any precision, or one as RSS writes it. With no zone it is taken for UTC.
pub(super) fn parse_time(text: &str) -> Option<Timestamp> {
    if let Ok(time) = DateTime::parse_from_rfc2822(text) {
        return Some(Timestamp(time.timestamp_millis()));
    }
    let text = text.replacen(' ', "T", 1).replace('Z', "+00:00");
    let with_time = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"].into_iter().find_map(|format| {
        let zoned = DateTime::parse_from_str(&text, &format!("{format}%z")).map(|time| time.naive_utc());
        zoned.or_else(|_| NaiveDateTime::parse_from_str(&text, format)).ok()
    });
    let time = with_time.or_else(|| {
        let date = ["", "-01", "-01-01"]
            .into_iter()
            .find_map(|rest| format!("{text}{rest}").parse::<NaiveDate>().ok());
        Some(date?.and_time(NaiveTime::MIN))
    })?;
    Some(Timestamp(time.and_utc().timestamp_millis()))
}
