//! A collection or a page of Activity Streams, read as plain JSON.

use memchr::memmem::find;
use serde_json::Value;
use url::Url;

use super::parse_time;
use crate::extract::error::{ExtractError, Result, clip};
use crate::extract::jsonld::json;
use crate::time::Timestamp;
use crate::uri::{wire_url, without_fragment};

#[derive(Debug, Default)]
pub struct Page {
    pub first: Option<Url>,
    pub last: Option<Url>,
    /// Neither is the page itself.
    pub next: Option<Url>,
    pub previous: Option<Url>,
    /// In the order of the page.
    pub activities: Vec<Activity>,
    /// Why each of the other items cannot be used.
    pub flaws: Vec<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Activity {
    pub object: String,
    pub is_removal: bool,
    pub time: Option<Timestamp>,
    /// Tells it from the other activities of its feed, on whichever page it stands.
    pub fingerprint: String,
}

pub(super) fn is_a_collection(body: &[u8]) -> bool {
    let is_ordered = find(body, b"OrderedCollection").is_some();
    if !is_ordered && find(body, b"/ns/activitystreams\"").is_none() {
        return false;
    }
    let collection = json::parse(&String::from_utf8_lossy(body)).unwrap_or_default();
    kinds(&collection).any(|kind| {
        matches!(kind, "OrderedCollection" | "OrderedCollectionPage" | "Collection" | "CollectionPage")
    })
}

pub fn read(text: &str, url: &Url) -> Result<Page> {
    let whole = json::parse(text).map_err(|_| ExtractError::syntax("Activity Streams", "it is not JSON"))?;
    let items_of = |page| ["orderedItems", "items"].into_iter().find_map(|key| field(page, key));
    // A collection may hold its first page.
    let held = field(&whole, "first").filter(|it| items_of(it).is_some() && field(&whole, "last").is_none());
    let json = held.unwrap_or(&whole);
    if items_of(json).is_none() && !kinds(json).any(|kind| kind.contains("Collection")) {
        return Err(ExtractError::syntax("Activity Streams", "it is JSON, but no collection or page"));
    }
    let link = |key| {
        let Some(target) = field(json, key).and_then(id_of) else { return Ok(None) };
        let unusable =
            || ExtractError::syntax("Activity Streams", format!("its `{key}` is no http or https URL"));
        url.join(target).ok().and_then(|url| wire_url(url.as_str())).map(Some).ok_or_else(unusable)
    };
    let is_another = |link: &Url| link != url && id_of(json).and_then(wire_url).as_ref() != Some(link);
    let mut page = Page {
        first: link("first")?,
        last: link("last")?,
        next: link("next")?.filter(is_another),
        previous: link("prev")?.filter(is_another),
        ..Page::default()
    };
    for (n, item) in items_of(json).into_iter().flat_map(each).enumerate() {
        if let Err(reason) = page.add(item, url) {
            page.flaws.push(clip(format!("activity {} {reason}", n + 1)));
        }
    }
    Ok(page)
}

impl Page {
    fn add(&mut self, item: &Value, base: &Url) -> Result<(), &'static str> {
        let is = |names: &[&str]| kinds(item).any(|kind| names.contains(&kind));
        if is(&["Refresh"]) {
            return Ok(());
        }
        let object = field(item, "object").ok_or("has no object")?;
        let mut changes: Vec<_> = each(object).map(|it| (it, is(&["Delete", "Remove", "Move"]))).collect();
        if is(&["Move"]) {
            changes.push((field(item, "target").ok_or("moves its object to no target")?, false));
        }
        let times = ["endTime", "published", "updated", "startTime"].map(|key| field(item, key));
        let stated = times.into_iter().flatten().next();
        let time =
            stated.map(|it| it.as_str().and_then(parse_time).ok_or("has no valid time")).transpose()?;
        let activity = |(object, is_removal)| {
            let name = id_of(object)?;
            let name = if name.contains(':') { name.to_owned() } else { base.join(name).ok()?.into() };
            wire_url(&name)?;
            let all = format!("{:?} {name} {is_removal} {:?}", id_of(item), time.map(|time| time.0));
            let fingerprint = blake3::hash(all.as_bytes()).to_hex()[..16].to_owned();
            Some(Activity { object: without_fragment(&name).to_owned(), is_removal, time, fingerprint })
        };
        let activities: Option<Vec<_>> = changes.into_iter().map(activity).collect();
        self.activities.extend(activities.ok_or("is about something that has no http or https URL")?);
        Ok(())
    }
}

fn field<'a>(json: &'a Value, key: &str) -> Option<&'a Value> {
    json.get(key).filter(|value| !value.is_null())
}

/// The values of a key that may have one or several.
fn each(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice).iter()
}

fn kinds(json: &Value) -> impl Iterator<Item = &str> {
    let names = ["type", "@type"].into_iter().filter_map(|key| json.get(key)).flat_map(each);
    names.filter_map(|name| name.as_str()?.rsplit([':', '#']).next())
}

/// A link is a string, or an object that holds one.
fn id_of(json: &Value) -> Option<&str> {
    let id =
        json.as_str().or_else(|| ["id", "@id", "href"].into_iter().find_map(|key| json.get(key)?.as_str()));
    id.map(str::trim).filter(|id| !id.is_empty())
}
