//! The manual's examples work, and its walk-throughs show what the commands print.
//!
//! `LDCRAWL_UPDATE_MANUAL=1` writes that output into the pages.

use std::fs;
use std::io::{self, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::servers::Oxigraph;
use crate::support::{Process, Reply, Trial, assert_mentions, eventually};

const SCRAPE: &str = "curl -s http://127.0.0.1:7979/metrics";
const SKOS: &str = "PREFIX skos: <http://www.w3.org/2004/02/skos/core#>";

enum Part {
    Prose(String),
    /// The prose before it may name it as a file, by ending with that name in backticks and a colon.
    Code {
        language: String,
        text: String,
        file: Option<String>,
    },
}

fn page(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn parts(page: &Path) -> Vec<Part> {
    let (text, name) = (fs::read_to_string(page).unwrap(), Regex::new(r"`([\w-]+\.\w+)`:\s*$").unwrap());
    let mut file = None;
    let part = |(n, text): (usize, &str)| match text.split_once('\n').filter(|_| n % 2 == 1) {
        Some((language, text)) => {
            Part::Code { language: language.into(), text: text.into(), file: file.take() }
        }
        None => {
            file = name.captures(text).map(|found| found[1].to_owned());
            Part::Prose(text.into())
        }
    };
    text.split("```").enumerate().map(part).collect()
}

/// Without times, checksums and the alignment that depends on them.
fn steady(text: &str) -> String {
    let varying = r"\d{4}-\d\d-\d\dT[\d:.]+Z|(in )?[\d.]+ (s|second|minute|hour|day)s?\b( ago)?|\bnow\b|\b[0-9a-f]{10,}\b|bytes.:\d+|─+";
    Regex::new(varying).unwrap().replace_all(text, "…").split_whitespace().collect::<Vec<_>>().join(" ")
}

struct Shell<'a> {
    t: &'a Trial,
    daemon: Option<(Process, String)>,
}

impl Shell<'_> {
    fn start(&self, line: &str) -> Process {
        let folder = Path::new(env!("CARGO_BIN_EXE_ldcrawl")).parent().unwrap().display();
        let mut command = self.t.command("/bin/sh");
        command.env("PATH", format!("{folder}:/usr/bin:/bin")).env("LDCRAWL_LISTEN", "127.0.0.1:0");
        Process::start(command.args(["-c", &format!("exec 2>&1; {line}")]))
    }

    fn run(&mut self, line: &str) -> String {
        // The test says where the store is.
        if line.starts_with("export LDCRAWL_REMOTE_") {
            return String::new();
        }
        if let Some(line) = line.strip_suffix('&') {
            let (process, announcement) =
                (self.start(&format!("exec {line}")), Regex::new(r"address=(\S+)").unwrap());
            let address = || {
                Some(
                    announcement.captures(&fs::read_to_string(self.t.path("serve.log")).ok()?)?[1].to_owned(),
                )
            };
            eventually("the daemon's address", || address().is_some());
            self.daemon = Some((process, address().unwrap()));
            return String::new();
        }
        let mut line = line.to_owned();
        // Not every machine has curl.
        if let Some(((_, address), rest)) = self.daemon.as_ref().zip(line.strip_prefix(SCRAPE)) {
            let mut stream = TcpStream::connect(address).unwrap();
            write!(stream, "GET /metrics HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
            self.t.write("metrics.txt", io::read_to_string(stream).unwrap());
            line = format!("cat metrics.txt{rest}");
        }
        let output = self.start(&line).wait();
        assert_eq!(output.code == Some(0), !output.stdout.contains("error: "), "{line}\n{}", output.stdout);
        output.stdout
    }
}

/// Does what a page says. Each of its comments stands for the next change on the web.
fn walk_through(t: &Trial, name: &str, changes: &[&dyn Fn()]) {
    let (mut shell, mut changes, mut real) = (Shell { t, daemon: None }, changes.iter(), String::new());
    for part in parts(&page(name)) {
        let (language, mut text, file) = match part {
            Part::Code { language, text, file } => (language, text, file),
            Part::Prose(text) => {
                text.matches("<!--").for_each(|_| changes.next().unwrap()());
                real += &text;
                continue;
            }
        };
        file.iter().for_each(|file| t.write(file, &text));
        if language == "console" {
            let commands = text.lines().filter_map(|line| line.strip_prefix("$ "));
            text = commands.map(|line| format!("$ {line}\n{}", shell.run(line))).collect();
        }
        real += &format!("```{language}\n{text}```");
    }
    assert!(changes.next().is_none());
    if std::env::var_os("LDCRAWL_UPDATE_MANUAL").is_some() {
        fs::write(page(name), &real).unwrap();
    }
    assert!(steady(&real) == steady(&fs::read_to_string(page(name)).unwrap()), "{name} should read:\n{real}");
}

#[test]
fn a_list_becomes_a_table() {
    let t = Trial::new();
    t.web.turtle(
        "http://www.w3.org/2004/02/skos/core",
        format!("{SKOS} skos:prefLabel rdfs:range rdfs:Literal ."),
    );
    for (name, statements) in [
        ("boats", "'Boats'@en, 'Boote'@de ; skos:broader <vehicles>, <gear>"),
        ("nets", "'Fishing nets'@en ; skos:broader <gear>"),
        ("vehicles", "'Vehicles'@en, 'Fahrzeuge'@de"),
        ("gear", "'Fishing gear'@en, 'Fanggerät'@de"),
    ] {
        t.web.turtle(
            &format!("http://thesaurus.example/{name}"),
            format!("{SKOS} <> skos:prefLabel {statements} ."),
        );
    }
    walk_through(&t, "docs/job-table.md", &[]);
    assert!(t.path("shelves.xlsx").exists());
}

fn feed_a_store(t: &Trial) {
    let publish =
        |host: &str| t.web.turtle(&format!("http://{host}.example/all.ttl"), "<1> rdfs:label 'One' .");
    publish("library");
    publish("museum");
    let fail = || t.web.put("http://museum.example/all.ttl", Reply::status(500));
    walk_through(t, "docs/job-feed.md", &[&fail, &|| publish("museum")]);
    assert_eq!(t.labels(), ["One", "One"]);
}

#[test]
fn a_source_breaks_and_recovers() {
    feed_a_store(&Trial::new());
}

#[test]
#[ignore = "needs Oxigraph"]
fn servers_a_triple_store_is_fed() {
    let (mut t, oxigraph) = (Trial::new(), Oxigraph::start());
    t.env.extend(["LDCRAWL_REMOTE_STORE", "LDCRAWL_REMOTE_QUERY"].into_iter().zip(oxigraph.urls()));
    feed_a_store(&t);
}

#[test]
fn a_site_is_harvested_and_cited() {
    let t = Trial::new();
    let publish = |path: &str, name: &str| {
        let data = serde_json::json!({"@context": {"@vocab": "http://schema.org/"}, "@id": "#it", "@type": "Dataset", "name": name});
        let html = format!("<html><script type='application/ld+json'>{data}</script>");
        t.web.put(&format!("http://data.example/{path}"), Reply::new("text/html", html));
    };
    publish("rain", "Rainfall");
    publish("tides", "Tide tables");
    let urls = ["rain", "tides"].map(|path| format!("<url><loc>http://data.example/{path}</loc></url>"));
    t.web.put(
        "http://data.example/sitemap.xml",
        Reply::new("text/xml", format!("<urlset>{}</urlset>", urls.concat())),
    );
    walk_through(&t, "docs/job-cite.md", &[&|| publish("rain", "Daily rainfall")]);
}

#[test]
fn every_plan_script_and_query_is_valid() {
    let pages = page("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([page("README.md")]);
    let (mut t, mut checked) = (Trial::new(), 0);
    t.env.push(("TOKEN", "secret".into()));
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.crawl("seeds: [a:x]");
    let starts = Regex::new(r"(?m)^(seeds|seed-files|sitemaps|dumps|endpoints|feeds|script):").unwrap();
    for page in pages {
        let mut script = String::new();
        for part in parts(&page) {
            let Part::Code { language, text, file } = part else { continue };
            file.iter().for_each(|file| t.write(file, &text));
            let command = match language.as_str() {
                "yaml" if text.starts_with("groups:") => continue,
                "yaml" => {
                    let seeds = if starts.is_match(&text) { "" } else { "seeds: [http://example.org/]" };
                    t.write("example.yaml", format!("{text}{seeds}"));
                    ["check", "example.yaml"]
                }
                "lds" => {
                    // One that does not begin by fetching goes on from the script before it.
                    script = if text.starts_with("select") { script + &text } else { text };
                    t.write("example.lds", &script);
                    ["check", "example.lds"]
                }
                "sparql" => ["query", &text],
                _ => continue,
            };
            let output = t.run(&command);
            assert!(output.code == Some(0) && output.stderr.is_empty(), "{}: {output:?}", page.display());
            checked += 1;
        }
    }
    assert!(checked >= 10);
}

#[test]
fn the_metrics_are_those_that_the_manual_names() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.plan("seeds: [a:x], schedule: '0 4 29 2 *'");
    let daemon = t.serve(&["plan.yaml"]);
    t.stdout(&["run", "plan"]);
    t.web.put("a:x", Reply::status(500));
    t.run(&["run", "plan", "--refresh"]).expect(1);
    let (metrics, manual) =
        (daemon.get("/metrics", &[]).1, fs::read_to_string(page("docs/operations.md")).unwrap());
    for name in Regex::new(r"(?m)^ldcrawl_(\w+)").unwrap().captures_iter(&metrics) {
        assert_mentions(&manual, &[&format!("`{}`", &name[1])]);
    }
    for name in Regex::new(r"expr: .*?(ldcrawl_\w+)").unwrap().captures_iter(&manual) {
        assert_mentions(&metrics, &[&format!("\n{}{{", &name[1])]);
    }
}
