use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::time::Timestamp;
use crate::typing::{Mode, Type};
use crate::uri;

const SEED: &str = "seeds: http://example.org/a\n";
const HEIGHT: &str = "<http://example.org/height> <http://www.w3.org/2000/01/rdf-schema#range> \
    <http://www.w3.org/2001/XMLSchema#decimal> .\n";
const RDF_XML: &str = "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::with_prefix("plans").unwrap();
    for (name, content) in files {
        fs::write(folder.path().join(name), content).unwrap();
    }
    folder
}

/// Loads the first of the files.
fn load_among(files: &[(&str, &str)]) -> Result<Plan, String> {
    Plan::load(&folder(files).path().join(files[0].0)).map_err(|error| error.to_string())
}

fn load(yaml: &str) -> Result<Plan, String> {
    load_among(&[("plan.yaml", yaml)])
}

#[track_caller]
fn assert_mistake(yaml: &str, line: usize, expected: &str) {
    let message = load(yaml).unwrap_err();
    assert!(
        message.contains(&format!("plan.yaml:{line}:")) && message.contains(expected),
        "{yaml}\n{message}"
    );
}

#[test]
fn every_key_is_read() {
    let yaml = r#"
        name: 1.10
        dataset: books
        prefixes: {ex: "http://example.org/"}
        seeds: [ex:a#it, "<http://other.example.org:8080/b>", ex:a#it]
        seed-files: seeds.csv
        sitemaps: [http://maps.example.org/sitemap.xml]
        dumps: [ex:all.nt.gz]
        endpoints: [http://example.org/sparql?graph=1]
        script: s.lds
        schedule: 0 3 * * *
        timezone: Asia/Tokyo
        graph-name: document
        unreached: remove
        publishers: false
        skolem-base: https://ids.example.org/
        follow: {depth: unlimited, predicates: [ex:p, ^ex:q], classes: ex:C, paths: [ex:p/^ex:q]}
        limits: {documents: 1_000, documents-per-host: unlimited, document-size: 1MiB, dump-size: 2 GB, redirects: 0}
        politeness: {delay: 0, connections: 3, robots: no, shortcuts: no, hosts: {slow.example.org: {delay: 1.5s}}}
        http:
          contact: mailto:ops@example.org
          concurrency: 8
          timeout: 1m 30s
          retries: 0
          proxy: 127.0.0.1:3128
          ca-file: roots.pem
          allow-private: true
          headers: {example.org: {Authorization: "Bearer ${CARGO_PKG_NAME} $${x}", X-Version: 1.10}}
        revisit: {max: 1h}
        types:
          mode: strict
          ranges: {ex:area: [xsd:decimal, xsd:string]}
          ontologies: [o.nt, http://vocab.example.org/]
          discover: false
          infer: true
          repair: true
        wrappers:
          match: ex:city/{id}
          api: http://api.example.org/{id}
          context: context.json
          select: /data
    "#;
    let root = rcgen::generate_simple_self_signed(["example.org".to_owned()]).unwrap().cert.pem();
    let plan = load_among(&[
        ("plan.yaml", yaml),
        ("seeds.csv", "label,uri\nC,ex:c\n"),
        ("s.lds", "from named <http://script.example.org/>"),
        ("roots.pem", &root),
        ("o.nt", HEIGHT),
        ("context.json", r#"{"@context": {"name": "http://example.org/name"}}"#),
    ])
    .unwrap();

    assert_eq!((plan.name.as_str(), plan.dataset.as_str(), plan.is_ad_hoc), ("1.10", "books", false));
    assert_eq!(
        plan.seeds,
        ["http://example.org/a#it", "http://other.example.org:8080/b", "http://example.org/c"]
    );
    assert_eq!(plan.dumps, ["http://example.org/all.nt.gz"]);
    assert_eq!(plan.endpoints, ["http://example.org/sparql?graph=1"]);
    assert_eq!(
        (plan.graph_name, plan.skolem_base.as_str()),
        (GraphName::Document, "https://ids.example.org")
    );
    assert_eq!((plan.unreached, plan.publishers, plan.fetch.shortcuts), (Unreached::Remove, false, false));
    let schedule = plan.schedule.unwrap();
    assert_eq!(schedule.local(schedule.next_after(Timestamp(0)).unwrap()), "Fri 1970-01-02 03:00:00 JST");

    let Follow { depth, forward, backward, classes, paths, .. } = plan.follow;
    assert!(depth.is_none() && paths.is_some() && classes.contains("http://example.org/C"));
    assert_eq!(Vec::from_iter(forward), ["http://example.org/p"]);
    assert_eq!(Vec::from_iter(backward), ["http://example.org/q"]);
    let Limits { documents, documents_per_host, document_size, dump_size, redirects } = plan.limits;
    assert_eq!((documents, documents_per_host, redirects), (Some(1000), None, 0));
    assert_eq!((document_size, dump_size), (1 << 20, 2_000_000_000));
    assert_eq!(plan.revisit.default, Duration::from_hours(1));

    let fetch = plan.fetch;
    assert_eq!(
        (fetch.delay, fetch.delay_for("slow.example.org")),
        (Duration::ZERO, Duration::from_millis(1500))
    );
    assert_eq!((fetch.connections, fetch.concurrency, fetch.retries, fetch.timeout.as_secs()), (3, 8, 0, 90));
    assert_eq!((fetch.robots, fetch.allow_private, fetch.extra_roots.len()), (false, true, 1));
    assert_eq!(fetch.contact.unwrap(), "mailto:ops@example.org");
    assert_eq!(fetch.proxy.unwrap().as_str(), "http://127.0.0.1:3128/");
    assert_eq!(fetch.headers[0].1["authorization"], "Bearer ldcrawl ${x}");
    assert_eq!(fetch.headers[0].1["x-version"], "1.10");
    let trusted = ["api.example.org", "maps.example.org", "script.example.org", "vocab.example.org"];
    let trusted = trusted.into_iter().chain(["example.org", "other.example.org:8080"]);
    assert_eq!(fetch.trusted_hosts, trusted.map(String::from).collect());

    let types = plan.types;
    assert_eq!((types.mode, types.discover, types.infer, types.repair), (Mode::Strict, false, true, true));
    let sum = Type::parse("xsd:decimal + xsd:string", &plan.prefixes).unwrap();
    assert_eq!(types.ranges["http://example.org/area"], sum);
    assert!(
        types.ontology_files[0].0 == "o.nt"
            && types.ontology_files[0].1.contains_key("http://example.org/height")
    );
    assert_eq!(plan.wrappers[0].api_url("http://example.org/city/7").unwrap(), "http://api.example.org/7");
}

#[test]
fn empty_sections_and_values_leave_the_defaults() {
    let plan =
        load(&format!("{SEED}follow:\nlimits: {{}}\nhttp:\n  proxy:\ntypes: []\nwrappers:\n")).unwrap();
    assert_eq!((plan.name.as_str(), plan.dataset.as_str(), plan.follow.depth), ("plan", "default", Some(0)));
    assert_eq!((plan.limits, plan.revisit), (Limits::default(), revisit::Policy::default()));
    assert!(plan.types.discover && plan.fetch.robots && plan.fetch.proxy.is_none());
}

#[test]
fn a_plan_reads_the_same_however_it_was_saved() {
    for yaml in [
        "\u{FEFF}---\r\nseeds:\r\n- http://example.org/a\r\nfollow:\r\n  depth: 2\r\n",
        "seeds:\u{A0}http://example.org/a\rfollow:\r\u{A0}\u{A0}depth: '2'\r",
        "{\n\t\"seeds\":[\"http://example.org/a\"],\n\t\"follow\":{\"depth\":2.0}\n}",
        "seeds: http://example.org/a\nfollow: {<<: {depth: 1, hosts: []}, depth: 2}",
    ] {
        let plan = load(yaml).unwrap();
        assert_eq!((plan.seeds, plan.follow.depth), (vec!["http://example.org/a".to_owned()], Some(2)));
    }
}

#[test]
fn links_are_judged_by_host_and_pattern() {
    let follow = |rules: &str| load(&format!("{SEED}follow: {rules}")).unwrap().follow;
    let rules = follow(r#"{hosts: "*.example.org", include: [/city/], exclude: [Köln, "%C3%BC"]}"#);
    let admits = |iri| rules.admits(iri, &uri::wire_url(iri).unwrap());
    assert!(admits("http://de.example.org/city/Bonn"));
    assert!(!admits("http://example.com/city/Bonn") && !admits("http://example.org/river/Rhine"));
    assert!(!admits("http://example.org/city/Köln") && !admits("http://example.org/city/Zürich"));

    let all = ["{}", "{depth: 1}", "{include: a}", "{exclude: a}", "{hosts: a}", "{paths: a}", "{paths: a+}"];
    assert_eq!(HashSet::from(all.map(|rules| follow(rules).fingerprint())).len(), all.len());
    assert_eq!(follow("{hosts: [a, b]}").fingerprint(), follow("{hosts: [B, a]}").fingerprint());
}

#[test]
fn mistakes_get_their_line_and_a_suggestion() {
    for (yaml, line, expected) in [
        ("follow:\n  dept: 2", 3, "did you mean `depth`"),
        ("depth: 2", 2, "belongs under `follow`"),
        ("http:\n  delay: 2s", 3, "belongs under `politeness`"),
        ("seed_files: []", 2, "did you mean `seed-files`"),
        ("follow:\n  depth: 1\n  depth: 2", 4, "duplicate key `depth`"),
        ("follow:\n  depth:2", 3, "space after the colon"),
        ("follow:\n  depth: -1", 3, "`unlimited`"),
        ("follow:\n  include:\n  - a\n  - '*.pdf'", 5, "no file pattern"),
        ("follow:\n  exclude: ['a(']", 3, "unclosed group"),
        ("follow:\n  exclude: [\"\\.pdf\"]", 3, "single quotes"),
        ("follow:\n  paths:\n  - a\n  - a/", 5, "end of the path"),
        ("follow:\n  paths: !rdf:type", 3, "needs quotes"),
        ("follow:\n  hosts: [*.example.org]", 3, "needs quotes"),
        ("follow:\n  hosts: http://example.org/", 3, "write `example.org`"),
        ("follow:\n  predicates: [faof:knows]", 3, "did you mean `foaf`"),
        ("follow:\n\tdepth: 1", 3, "not tabs"),
        ("politeness:\n  delay: 2", 3, "`2s`"),
        ("politeness:\n  delay: soon", 3, "`200ms`"),
        ("politeness:\n  connections: 0", 3, "from 1"),
        ("politeness:\n  robots: maybe", 3, "`true` or `false`"),
        ("politeness:\n  hosts:\n    example.org: {dealy: 1s}", 4, "`delay`"),
        ("limits:\n  document-size: big", 3, "`64MiB`"),
        ("limits:\n  documents: 1.000", 3, "whole number"),
        ("revisit:\n  min: 10M", 3, "ambiguous"),
        ("revisit:\n  min: 2d\n  max: 1d", 3, "longer than"),
        ("http:\n  timeout: 0s", 3, "zero"),
        ("http:\n  proxy: ftp://example.org", 3, "socks5h"),
        ("http:\n  ca-file: plan.yaml", 3, "no certificate"),
        ("http:\n  headers:\n    example.org:\n      A: ${LDCRAWL_UNSET}", 5, "LDCRAWL_UNSET is not set"),
        ("http:\n  headers:\n    example.org:\n      A: b\n      a: c", 6, "duplicate header"),
        ("types:\n  mode: stict", 3, "`strict`"),
        ("types:\n  ranges:\n    foaf:age: xds:integer", 4, "xds"),
        ("types:\n  ranges:\n    foaf:age:", 4, "no type"),
        ("schedule: 0 25 * * *", 2, "hour"),
        ("timezone: Tokyo", 2, "`Asia/Tokyo`"),
        ("dataset: ../out", 2, "start with a letter"),
        ("script: plan.yml", 2, "did you mean `plan.yaml`"),
        ("dumps: [file:///dump.nt]", 2, "`http://`"),
        ("dumps: [http://example.org/Washington,_D.C.]", 2, "comma needs quotes"),
        ("wrappers:\n- match: http://example.org/{id}", 3, "no `api`"),
        ("wrappers:\n- match: http://a/{id}\n  api: http://b/{no}\n  context: {}", 4, "{no}"),
        ("politeness:\n  rate: 5", 3, "delay, connections"),
        ("name: a\x07", 2, "control character"),
        ("---\nname: b", 2, "more than one document"),
        ("dumps: [", 2, "bracket"),
    ] {
        assert_mistake(&format!("{SEED}{yaml}\n"), line, expected);
    }
    assert_mistake("{\n \"name\": \"Köln\",\n \"follow\": {\n  \"dept\": 2\n }\n}", 4, "`depth`");
    assert_mistake("", 1, "nothing to start from");
    assert_mistake("http://example.org/a\nhttp://example.org/b", 1, "keys with values");
}

#[test]
fn no_message_shows_a_secret() {
    for yaml in [
        "http: {headers: {example.org: {Key: hunter2}}, retires: 1}",
        "http: {retires: 1, headers: {example.org: {Key: hunter2}}}",
        "http: {haeders: {example.org: {Pin: hunter2}}}",
        "http: {headers: {example.org: {Key: \"hunter2 ${LDCRAWL_UNSET}\"}}}",
        "http: {headers: {example.org: {Key: \"hunter2\\nmore\"}}}",
        "http: {headers: {example.org: {Key: [hunter2]}}}",
        "http: {headers: {example.org: {Key:hunter2}}}",
        "http: {headers: {example.org: {Key hunter2}}}",
        "http: {headers: {Authorization: hunter2}}",
        "http: {headers: {example.org: 'Key: hunter2'}}",
        "http: {headers: ['Key: hunter2']}",
        "http:\n  headers:\n    example.org:\n      Key: hunter2: more",
        "http:\n  headers:\n    example.org:\n      Key: \"hunter2",
        "http:\n  headers:\n    example.org:\n      Key: !hunter2",
        "http:\n  headers:\n  Authorization: hunter2",
        "http: {proxy: 'http://me:hunter2@host:port'}",
        "http: {proxy: 'http://me:1/hunter2@host'}",
        "http: {proxy:http://me:hunter2@host}",
        "http: proxy me:hunter2@host",
        "proxy: http://me:hunter2@host",
        "dumps: http://me:hunter2@host/",
    ] {
        let message = load(&format!("{SEED}{yaml}")).unwrap_err();
        assert!(message.contains("plan.yaml:") && !message.contains("hunter2"), "{message}");
    }
    let plan =
        load(&format!("{SEED}http: {{proxy: 'me:hunter2@host', headers: {{host: {{Key: hunter2}}}}}}"));
    assert!(!format!("{:?}", plan.unwrap()).contains("hunter2"));
}

#[test]
fn input_past_the_limits_is_refused() {
    let level = |n: usize| format!("a{}: &a{0} [{}]\n", n + 1, format!("*a{n},").repeat(9));
    let bomb = format!("a0: &a0 {}\n{}", "x".repeat(1000), (0..30).map(level).collect::<String>());
    assert!(load(&bomb).unwrap_err().contains("aliases"));
    for deep in ["[".repeat(1_000_000), "- ".repeat(1000), "&a [*a]".into()] {
        assert!(load(&deep).unwrap_err().contains("nest"));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(text::MAX_SIZE + 1).unwrap();
    assert!(Plan::load(file.path()).unwrap_err().to_string().contains("larger than the limit"));
}

#[test]
fn mistakes_in_other_files_are_placed_there() {
    let wrapper = "wrappers: {match: 'http://example.org/{id}', api: 'http://example.org/{id}', context: x}";
    for (key, content, line) in [
        ("types: {ontologies: x}", &*format!("{HEIGHT}<a> <b> .\n{HEIGHT}"), 2),
        ("types: {ontologies: x}", "not RDF at all", 1),
        ("types: {ontologies: x}", "{\n\"@id\": 1 2\n}", 2),
        ("types: {ontologies: x}", &format!("{RDF_XML}\n<r:Description>\n</r:RDF>"), 3),
        ("seed-files: x", "http://example.org/a\n\nhttp:/b\n", 3),
        ("script: x", "# a comment\nfrom named nowhere:a\n", 2),
        (wrapper, "{\n\"a\": 1,\n}", 3),
    ] {
        let message = load_among(&[("plan.yaml", &format!("{SEED}{key}")), ("x", content)]).unwrap_err();
        assert!(message.contains(&format!("/x:{line}:")), "{message}");
    }
}

#[test]
fn a_script_is_checked_against_the_ranges_of_its_plan() {
    let script = "select $g, $h where graph $g {$g <http://example.org/height> $h} from named $h";
    let load = |yaml| load_among(&[("plan.yaml", yaml), ("s.lds", script), ("o.nt", HEIGHT)]);
    assert!(load("script: s.lds").is_ok());
    assert!(load("script: s.lds\ntypes: {ontologies: o.nt}").unwrap_err().contains("$h"));
}

#[test]
fn uris_and_bare_scripts_make_ad_hoc_plans() {
    let plan = Plan::from_uris(&["foaf:name".into()]).unwrap();
    assert!(plan.is_ad_hoc && plan.fetch.trusted_hosts.contains("xmlns.com"));
    assert_eq!(plan.seeds, ["http://xmlns.com/foaf/0.1/name"]);
    assert!(Plan::from_uris(&["example.org/a".into()]).unwrap_err().to_string().contains("`http://`"));

    let plan = load_among(&[("Walk.LDS", "prefix ex: <http://example.org/>\nfrom named ex:a")]).unwrap();
    assert!(plan.is_ad_hoc && plan.script.is_some());
    assert_eq!((plan.name.as_str(), plan.prefixes.get("ex")), ("Walk", Some("http://example.org/")));
}

#[test]
fn a_folder_gives_its_plans_if_their_names_differ() {
    let names = |files| {
        let plans = Plan::load_all(&[folder(files).path().to_owned()]).map_err(|error| error.to_string())?;
        Ok::<_, String>(plans.into_iter().map(|plan| plan.name).collect::<Vec<_>>())
    };
    assert_eq!(
        names(&[("b.YML", SEED), ("a.yaml", SEED), (".#a.yaml", "?"), ("a.txt", "?")]).unwrap(),
        ["a", "b"]
    );
    assert!(names(&[("a.yaml", SEED), ("a.yml", SEED)]).unwrap_err().contains("both named `a`"));
    assert!(names(&[]).unwrap_err().contains("holds no plan"));
}

#[test]
fn the_shipped_plans_load() {
    let crawls = Path::new(env!("CARGO_MANIFEST_DIR")).join("crawls");
    let files: Vec<_> = crawls.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.contains(&crawls.join("kazakhstan.yaml")));
    for file in files {
        Plan::load(&file).unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn the_shipped_wrapper_reads_its_api() {
    let plan = Plan::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("crawls/gbif.yaml")).unwrap();
    let (wrapper, seed) = (&plan.wrappers[0], &plan.seeds[0]);
    let base = wrapper.api_url(seed).unwrap();
    let body = br#"{"key": 2435099, "family": "Felidae", "issues": []}"#;
    let answer = extract::Document { body, base: &base, content_type: None, links: &[], max_size: 1000 };
    let triples = wrapper.extract(seed, &answer, &extract::Contexts::default()).unwrap().triples;
    let shown: Vec<_> = triples.iter().map(ToString::to_string).collect();
    assert_eq!(shown, [format!("<{seed}> <http://rs.tdwg.org/dwc/terms/family> \"Felidae\"")]);
}

#[test]
fn the_reference_names_every_key() {
    let reference = include_str!("../../docs/plans.md");
    for name in keys::ALL.iter().flat_map(|keys| keys.names) {
        assert!(reference.contains(&format!("\n| `{name}` |")), "{name}");
    }
}
