//! Each stated limit, at its value and just past it, in a document and in a dump. Input at a limit fits the
//! 2 MiB stack of a test thread. The tests named `huge_*` take gigabytes or minutes.

use std::io::Cursor;

use super::dumps::{COMPRESSORS, hdt, tar, zip};
use super::limits::{assert_refused, nest, numbered};
use super::*;

const MIB: usize = 1 << 20;
const N_TRIPLES: &str = "application/n-triples";
const HTML: &str = "text/html";

struct Reading {
    content_type: &'static str,
    contexts: Contexts,
    max_size: u64,
}

fn reading(content_type: &'static str) -> Reading {
    Reading { content_type, contexts: Contexts::default(), max_size: u64::MAX }
}

impl Reading {
    /// The number of triples.
    fn document(&self, body: &[u8]) -> Result<usize> {
        let document = Document { max_size: self.max_size, ..document(body, self.content_type) };
        extract(&document, &self.contexts).map(|extracted| extracted.triples.len())
    }

    fn dump(&self, body: &[u8]) -> Result<usize> {
        let mut count = 0;
        let mut sink = |_| {
            count += 1;
            Ok(())
        };
        dump::read(
            Cursor::new(body),
            BASE,
            Some(self.content_type),
            self.max_size,
            &self.contexts,
            &mut sink,
        )?;
        Ok(count)
    }

    /// `words` are in the refusal.
    #[track_caller]
    fn assert_limit<B: AsRef<[u8]>>(&self, limit: usize, words: &str, body_of: impl Fn(usize) -> B) {
        self.assert_edge(body_of(limit), body_of(limit + 1), words);
    }

    #[track_caller]
    fn assert_edge<B: AsRef<[u8]>>(&self, at: B, past: B, words: &str) {
        let count = self.document(at.as_ref()).unwrap();
        assert!(count > 0);
        assert_eq!(self.dump(at.as_ref()).unwrap(), count);
        assert_refused(self.document(past.as_ref()), words);
        assert_refused(self.dump(past.as_ref()), words);
    }

    #[track_caller]
    fn assert_limit_of_dump<B: AsRef<[u8]>>(&self, limit: usize, words: &str, body_of: impl Fn(usize) -> B) {
        assert!(self.dump(body_of(limit).as_ref()).unwrap() > 0);
        assert_refused(self.dump(body_of(limit + 1).as_ref()), words);
    }
}

/// Text of exactly `size` bytes.
fn filled(start: &str, end: &str, size: usize) -> String {
    [start, &"a".repeat(size - start.len() - end.len()), end].concat()
}

fn with_context(context: &str) -> String {
    format!(r#"{{"@context": {context}, "x:p": 1}}"#)
}

fn with_remote(remote: impl IntoIterator<Item = String>) -> Reading {
    let named: Vec<_> =
        remote.into_iter().enumerate().map(|(n, it)| (format!("http://example.org/{n}"), it)).collect();
    let named: Vec<_> = named.iter().map(|(iri, context)| (iri.as_str(), context.as_str())).collect();
    Reading { contexts: contexts(&named), ..reading(JSON_LD) }
}

#[test]
fn size_once_unpacked() {
    for pack in COMPRESSORS {
        let reading = Reading { max_size: 5000, ..reading(TURTLE) };
        reading.assert_limit(5000, "unpacked", |size| pack(filled("<s> <p> '", "' .", size).as_bytes()));
    }
}

#[test]
fn layers_of_packing() {
    let packed = |layers| (0..layers).fold(b"<s> <p> 1 .".to_vec(), |body, n| COMPRESSORS[n % 4](&body));
    reading(TURTLE).assert_limit(4, "inside one another", packed);
    let archived = |layers| zip(&[("a.tar", &tar(&[("a.ttl", &packed(layers - 2))]))]);
    reading(TURTLE).assert_limit_of_dump(4, "inside one another", archived);
}

#[test]
fn dictionaries() {
    // In the header of an xz block, 32 stands for 256 MiB.
    reading(TURTLE).assert_limit(32, "dictionary", |code| {
        let mut body = COMPRESSORS[2](b"<s> <p> 1 .");
        body[16] = code as u8;
        let mut checksum = flate2::Crc::new();
        checksum.update(&body[12..20]);
        body[20..24].copy_from_slice(&checksum.sum().to_le_bytes());
        body
    });
    // A zstd frame gives the exponent of its window, less 10, before three bits of mantissa.
    reading(TURTLE).assert_limit((28 - 10) << 3, "dictionary", |code| {
        let (magic, last_raw_block_of_11) = ([0x28, 0xB5, 0x2F, 0xFD], [11 << 3 | 1, 0, 0]);
        [&magic[..], &[0, code as u8], &last_raw_block_of_11, b"<s> <p> 1 ."].concat()
    });
}

#[test]
fn nesting() {
    for (open, close, limit) in [
        ("[ :p ", " ]", 4096),
        ("( ", " )", 4096),
        ("1 {| :p ", " |}", 4096),
        ("<<( :s :p ", " )>>", 32),
        ("<< :s :p ", " >>", 32),
    ] {
        let turtle = |depth| format!("{PREFIX}:s :p {} .", nest(open, "1", close, depth));
        reading(TURTLE).assert_limit(limit, "levels", turtle);
    }
    let line = |depth| format!("<x:s> <x:p> {} .", nest("<<( <x:s> <x:p> ", "<x:o>", " )>>", depth));
    reading(N_TRIPLES).assert_limit(32, "levels", line);
    reading(RDF_XML).assert_limit(4096, "levels", |depth| {
        let core = if depth % 2 == 0 { "<e:T/>" } else { "" };
        rdf_xml(&nest("<e:T><e:p>", core, "</e:p></e:T>", (depth - 1) / 2))
    });
    reading(RDF_XML).assert_limit(32, "triple terms", |depth| {
        let open = r#"<r:Description r:version="1.2"><e:p r:parseType="Triple">"#;
        rdf_xml(&nest(open, "<e:T/>", "</e:p></r:Description>", depth))
    });
    reading(JSON_LD).assert_limit(127, "levels", |depth| nest(r#"{"x:p":"#, "1", "}", depth));
    reading(JSON_LD)
        .assert_limit(127, "levels", |depth| nest(r#"{"@graph":"#, r#"{"x:p":1}"#, "}", depth - 1));
}

#[test]
fn length_of_a_namespace() {
    for (content_type, template) in [
        (TURTLE, "@prefix e: <IRI> . <s> e:p 1 .".to_owned()),
        (TURTLE, "@base <IRI> . @prefix e: <x:> . <s> e:p 1 .".into()),
        (TURTLE, "@base <x:y> . @prefix e: <IRI> . <s> e:p 1 .".into()),
        (RDF_XML, rdf_xml("<f:T xmlns:f='IRI'/>")),
        (RDF_XML, rdf_xml("<e:T xml:base='IRI' r:about='s'/>")),
        (JSON_LD, with_context(r#"{"t": "IRI"}"#)),
        (JSON_LD, with_context(r#"{"@base": "IRI"}"#)),
        (JSON_LD, with_context(r#"{"@vocab": "IRI"}"#)),
    ] {
        let body = |size| template.replace("IRI", &filled("http://example.org/", "/", size));
        reading(content_type).assert_limit(4096, "base or prefix", body);
    }
}

#[test]
fn prefixes() {
    let body = |count| numbered(count, |n| format!("@prefix p{n}: <x:> .\n")).concat() + "<s> <p> 1 .";
    reading(TURTLE).assert_limit(100_000, "prefixes", body);
}

#[test]
fn bad_statements() {
    let body = |good, bad| "<x:s> <x:p> <x:o> .\n".repeat(good) + &"x\n".repeat(bad);
    reading(N_TRIPLES).assert_limit(100_000, "bad statements", |bad| body(1, bad));
    reading(N_TRIPLES).assert_limit(100_001, "bad statements", |bad| body(100_001, bad));
}

#[test]
fn expansion() {
    let statement = format!("<x:{}> <x:p> {} .", "s".repeat(100_000), ["<x:o>"; 800].join(","));
    let text: usize = read(format!("{statement}{}", " ".repeat(MIB)), TURTLE)
        .unwrap()
        .triples
        .iter()
        .map(terms::text_size)
        .sum();
    let padded = |size: usize| format!("{statement}{}", " ".repeat(size - statement.len()));
    let least = (text - 64 * MIB).div_ceil(64);
    reading(TURTLE).assert_edge(padded(least), padded(least - 1), "expands");

    // No batch of this dump is past the limit by itself.
    let node = format!("<e:T r:about='{}'>{}</e:T>", "s".repeat(2000), "<e:p/>".repeat(50_000));
    assert_refused(reading(RDF_XML).dump(rdf_xml(&node).as_bytes()), "expands");
}

#[test]
fn xml_entities() {
    let body = |entities: &str, text: &str| {
        format!("<!DOCTYPE r [{entities}]>{}", rdf_xml(&format!("<e:T><e:p>{text}</e:p></e:T>")))
    };
    reading(RDF_XML).assert_limit(16, "levels of XML entities", |levels| {
        let chain = numbered(levels - 1, |n| format!("<!ENTITY e{n} '&e{};'>", n + 1)).concat();
        body(&format!("{chain}<!ENTITY e{} 'text'>", levels - 1), "&e0;")
    });
    let padded = |padding| {
        body(&format!("<!ENTITY a '{}'>{}", "a".repeat(16_000), " ".repeat(padding)), &"&a;".repeat(200))
    };
    let least = (200 * 16_000 - 2 * MIB) / 16 - padded(0).find("</e:p>").unwrap();
    reading(RDF_XML).assert_edge(padded(least), padded(least - 1), "entities expand");
}

#[test]
fn remote_contexts() {
    let empty = with_remote(numbered(65, |_| "{}".into()));
    let names = |count| numbered(count, |n| format!("\"{n}\""));
    empty.assert_limit(64, "remote", |count| with_context(&format!("[{}]", names(count).join(","))));
    // These lie in more than one batch of a dump.
    empty.assert_limit(64, "remote", |count| {
        let node = |name| format!(r#"{{"@context": {name}, "x:p": "{}"}}"#, "a".repeat(40_000));
        format!("[{}]", names(count).into_iter().map(node).collect::<Vec<_>>().join(","))
    });
    Reading { content_type: HTML, ..empty }.assert_limit(64, "remote", |count| {
        let block =
            |name: String| format!("<script type='application/ld+json'>{}</script>", with_context(&name));
        names(count).into_iter().map(block).collect::<String>()
    });

    let chain = with_remote(numbered(10, |n| if n <= 1 { "{}".into() } else { format!("\"{}\"", n - 1) }));
    chain.assert_limit(8, "name the next", |length| with_context(&format!("\"{length}\"")));
    let parts = with_remote([256, 257].map(|count| format!("[{}]", vec!["{}"; count].join(","))));
    parts.assert_edge(with_context("\"0\""), with_context("\"1\""), "parts");
}

#[test]
fn definitions() {
    reading(JSON_LD).assert_limit(32, "rest on the next", |count| {
        let terms = numbered(count - 1, |n| format!(r#""t{n}": "t{}:a/","#, n + 1)).concat();
        with_context(&format!(r#"{{{terms} "t{}": "x:y/"}}"#, count - 1))
    });
    reading(JSON_LD).assert_limit(32, "levels of JSON-LD contexts", |depth| {
        with_context(&nest(r#"{"t": {"@id": "x:t", "@context": "#, "{}", "}}", depth))
    });
    let terms = numbered(5000, |n| format!(r#""t{n}": "x:t""#)).join(",");
    reading(JSON_LD).assert_limit(50_000_000 / 5000, "too often", |uses| {
        with_context(&format!("[{}{{{terms}}}]", "null,".repeat(uses - 1)))
    });
}

const PAGE: &str = "<html><body><p property=og:p>1</p>";

#[test]
fn pages() {
    let page = reading(HTML);
    page.assert_limit(2048, "deep", |depth| format!("{PAGE}{}", "<div>".repeat(depth - 2)));
    page.assert_limit(1024, "attributes", |count| {
        format!("{PAGE}<br {}>", numbered(count, |n| format!("a{n}='a b' ")).concat())
    });
    page.assert_limit(65_536, "names", |count| {
        format!("{PAGE}{}", numbered(count - 5, |n| format!("<br a{n}>")).concat())
    });
}

#[test]
fn commas_in_a_string_are_not_json_values() {
    let body = format!(r#"{{"x:p": "\"{}"}}"#, ",".repeat(5_000_001));
    assert_eq!(reading(JSON_LD).document(body.as_bytes()).unwrap(), 1);
}

#[test]
#[ignore = "huge"]
fn huge_statements() {
    let short = "<x:s> <x:p> <x:o> .\n";
    for (content_type, before, [start, end], after) in [
        (N_TRIPLES, short, ["<x:s> <x:p> \"", "\" ."], ""),
        (N_TRIPLES, short, ["<x:s> <x:p> \"", "\" ."], "\n<x:s> <x:p> <x:o> ."),
        (TURTLE, PREFIX, [":s :p '''", "''' ."], "\n:s :p 1 ."),
        (JSON_LD, r#"[{"x:p": 1}, "#, [r#"{"x:p": ""#, r#""}"#], r#", {"x:p": 1}]"#),
    ] {
        let body = |size| [before, &filled(start, end, size), after].concat();
        reading(content_type).assert_limit_of_dump(64 * MIB, "one statement", body);
        assert!(reading(content_type).document(body(64 * MIB).as_bytes()).unwrap() > 0);
    }
    let xml = reading(RDF_XML);
    xml.assert_limit(64 * MIB, "one statement", |size| rdf_xml(&filled("<e:T e:p='", "'/>", size)));
    xml.assert_limit(64 * MIB, "one statement", |size| {
        rdf_xml(&format!("<e:T><e:p>{}</e:p></e:T>", "a".repeat(size)))
    });
}

#[test]
#[ignore = "huge"]
fn huge_counts_of_triples_and_values() {
    let turtle = |count: usize| {
        "<x:s> <x:p> <x:o>, <x:o> .\n".repeat(count / 2) + &"<x:s> <x:p> 1 .".repeat(count % 2)
    };
    assert_eq!(reading(TURTLE).document(turtle(5_000_000).as_bytes()).unwrap(), 5_000_000);
    assert_refused(reading(TURTLE).document(turtle(5_000_001).as_bytes()), "triples");
    assert_eq!(reading(TURTLE).dump(turtle(5_000_001).as_bytes()).unwrap(), 5_000_001);
    reading(JSON_LD).assert_limit(5_000_000, "JSON values", |count| {
        format!(r#"{{"x:p": [{}1]}}"#, "null,".repeat(count - 3))
    });
}

#[test]
#[ignore = "huge"]
fn huge_page() {
    reading(HTML).assert_limit(3_000_000, "nodes", |count| {
        // Beside `html`, `head`, `body`, and `p` with its attribute and text.
        let rest = count - 6;
        format!("{PAGE}{}{}", "<br a b c d e f g h i>".repeat(rest / 10), "<br>".repeat(rest % 10))
    });
}

#[test]
#[ignore = "huge"]
fn huge_sitemaps() {
    let list = |count| "http://e.org/\n".repeat(count);
    let xml = |count| format!("<urlset>{}</urlset>", "<url><loc>http://e.org/</loc></url>".repeat(count));
    for body_of in [list as fn(usize) -> String, xml] {
        let parse = |count| sitemap::parse(body_of(count).as_bytes(), BASE, u64::MAX);
        assert_eq!(parse(1_000_000).unwrap().pages.len(), 1_000_000);
        assert_refused(parse(1_000_001), "sitemap entries");
    }
}

#[test]
#[ignore = "huge"]
fn huge_hdt_file() {
    reading("").assert_limit_of_dump(1 << 30, "unpacked", |size| {
        let (file, pack) = (hdt(), COMPRESSORS[3]);
        let padding = size - file.len();
        [pack(&file), pack(&vec![0; MIB]).repeat(padding / MIB), pack(&vec![0; padding % MIB])].concat()
    });
}
