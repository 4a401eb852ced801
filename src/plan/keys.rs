//! The keys that a plan may have, and advice on one that it may not.

use crate::diagnostic::nearest;

pub struct Keys {
    /// The key that these stand under.
    pub section: &'static str,
    pub names: &'static [&'static str],
}

pub const PLAN: Keys = Keys {
    section: "",
    names: &[
        "name",
        "dataset",
        "prefixes",
        "seeds",
        "seed-files",
        "sitemaps",
        "dumps",
        "feeds",
        "endpoints",
        "script",
        "schedule",
        "timezone",
        "graph-name",
        "skolem-base",
        "unreached",
        "history",
        "namespaces",
        "publishers",
        "follow",
        "limits",
        "politeness",
        "http",
        "revisit",
        "types",
        "wrappers",
    ],
};
pub const FOLLOW: Keys = Keys {
    section: "follow",
    names: &["depth", "hosts", "include", "exclude", "predicates", "paths", "classes"],
};
pub const LIMITS: Keys = Keys {
    section: "limits",
    names: &["documents", "documents-per-host", "document-size", "dump-size", "redirects"],
};
pub const POLITENESS: Keys =
    Keys { section: "politeness", names: &["delay", "connections", "robots", "shortcuts", "hosts"] };
pub const HOST: Keys = Keys { section: "politeness.hosts", names: &["delay", "connections"] };
pub const HTTP: Keys = Keys {
    section: "http",
    names: &["contact", "concurrency", "timeout", "retries", "proxy", "ca-file", "allow-private", "headers"],
};
pub const REVISIT: Keys = Keys { section: "revisit", names: &["min", "default", "max"] };
pub const TYPES: Keys =
    Keys { section: "types", names: &["mode", "ranges", "ontologies", "discover", "infer", "repair"] };
pub const WRAPPER: Keys = Keys { section: "wrappers", names: &["match", "api", "context", "select"] };

pub const ALL: [&Keys; 8] = [&PLAN, &FOLLOW, &LIMITS, &POLITENESS, &HTTP, &REVISIT, &TYPES, &WRAPPER];

impl Keys {
    /// What to tell someone who wrote `unknown` among these keys.
    pub fn advice(&self, unknown: &str) -> String {
        let near_here = nearest(unknown, self.names.iter().copied());
        let anywhere = ALL.iter().flat_map(|keys| keys.names).copied();
        let is_slip = |name: &&str| strsim::damerau_levenshtein(name, &unknown.to_lowercase()) <= 2;
        let near_elsewhere =
            nearest(unknown, anywhere.filter(is_slip)).filter(|name| !self.names.contains(name));
        match (near_here, near_elsewhere) {
            (_, Some(name)) if name == unknown => format!("`{name}` belongs {}", sections_of(name)),
            (Some(here), Some(name)) => format!("did you mean `{here}`, or `{name}` {}?", sections_of(name)),
            (Some(here), None) => format!("did you mean `{here}`?"),
            (None, Some(name)) => format!("did you mean `{name}`, which belongs {}?", sections_of(name)),
            (None, None) => format!("the keys here are {}", self.names.join(", ")),
        }
    }
}

fn sections_of(name: &str) -> String {
    let sections = ALL.iter().filter(|keys| keys.names.contains(&name)).map(|keys| match keys.section {
        "" => "at the top level".to_owned(),
        section => format!("under `{section}`"),
    });
    sections.collect::<Vec<_>>().join(" or ")
}
