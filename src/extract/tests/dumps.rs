use std::collections::BTreeSet;
use std::io::{self, Cursor, Read};

use super::*;

pub fn read_dump(bytes: impl AsRef<[u8]>, max_size: u64) -> Result<(Vec<Triple>, dump::Report)> {
    let mut triples = Vec::new();
    let mut sink = |triple| {
        triples.push(triple);
        Ok(())
    };
    let report = dump::read(Cursor::new(bytes), BASE, None, max_size, &Contexts::default(), &mut sink)?;
    Ok((triples, report))
}

fn graph_of(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let (triples, report) = read_dump(bytes, 1 << 20).unwrap();
    assert_eq!(report.first_error, None);
    canonical(&triples)
}

fn all(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

type Compressor = fn(&[u8]) -> Vec<u8>;

pub const COMPRESSORS: [Compressor; 4] = [
    |bytes| gzip(bytes),
    |bytes| all(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast())),
    |bytes| all(liblzma::read::XzEncoder::new(bytes, 0)),
    |bytes| zstd::encode_all(bytes, 1).unwrap(),
];

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = Vec::new();
    for (name, content) in files {
        let start = archive.len();
        for (offset, field) in
            [(0, *name), (124, &format!("{:011o}", content.len())), (156, "0"), (257, "ustar"), (512, "")]
        {
            archive.resize(start + offset, 0);
            archive.extend(field.as_bytes());
        }
        archive.extend(*content);
        archive.resize(archive.len().next_multiple_of(512), 0);
    }
    [archive, vec![0; 1024]].concat()
}

pub fn hdt() -> Vec<u8> {
    use hdt::containers::ControlInfo;
    let section = |terms: &[&str]| {
        hdt::dict_sect_pfc::DictSectPFC::compress(&BTreeSet::from_iter(terms.iter().copied()), 2)
    };
    let dictionary = hdt::four_sect_dict::FourSectDict {
        shared: section(&["_:n"]),
        subjects: section(&["http://example.org/s"]),
        predicates: section(&["http://example.org/p", "http://example.org/q"]),
        objects: section(&["\"1\"^^<http://example.org/T>", "\"a \"b\"\"@en", "http://example.org/o"]),
    };
    let mut bytes = Vec::new();
    ControlInfo::global().write(&mut bytes).unwrap();
    ControlInfo::header(0).write(&mut bytes).unwrap();
    dictionary.write(&mut bytes).unwrap();
    hdt::triples::TriplesBitmap::from_triples(&[[1, 1, 2], [1, 1, 3], [2, 1, 1], [2, 2, 4]])
        .write(&mut bytes)
        .unwrap();
    bytes
}

#[test]
fn every_member_of_a_compressed_file_is_read_and_a_cut_one_is_refused() {
    for compress in COMPRESSORS {
        let (first, second) = (compress(b"<s> <p> 1 .\n<s> <p>"), compress(b" 2 .\n"));
        let whole = [first.clone(), second].concat();
        assert_eq!(graph_of(&whole), graph(":s :p 1 , 2 ."));
        for length in (8..whole.len()).filter(|&length| length != first.len()) {
            assert_eq!(
                cause(read_dump(&whole[..length], 1 << 20)),
                "damaged archive",
                "{:?}",
                &whole[..length]
            );
        }
        assert_eq!(cause(read_dump(compress(&[b'#'; 5000]), 4000)), "past a limit");
    }
}

#[test]
fn an_archive_gives_its_rdf_files_each_with_its_own_blank_nodes() {
    let (xml, packed) = (rdf_xml("<e:T r:nodeID='n'/>"), gzip("_:n <p> 2 ."));
    let files: [(&str, &[u8]); 7] = [
        ("README", b"This is a dump. It has <no> promises."),
        ("a.ttl", b"_:n <p> 1 ."),
        ("__MACOSX/._a.ttl", b"\0\x05\x16\x07"),
        ("empty.nt", b""),
        ("package.json", br#"{"name": "dump"}"#),
        ("b.ttl.gz", &packed),
        ("c.xml", xml.as_bytes()),
    ];
    for archive in [zip(&files), tar(&files), gzip(tar(&files))] {
        assert_eq!(graph_of(&archive), graph("[] :p 1 . [] :p 2 . [] a :T ."));
        assert_eq!(cause(read_dump(&archive[..archive.len() / 2], 1 << 20)), "damaged archive");
    }
    assert_eq!(cause(read_dump(zip(&files[..1]), 1 << 20)), "no RDF");
    let cut = zip(&[files[1], ("c.rdf", &xml.as_bytes()[..xml.len() - 8])]);
    let (triples, report) = read_dump(cut, 1 << 20).unwrap();
    assert_eq!(canonical(&triples), graph("[] :p 1 ."));
    assert!(report.gap.unwrap().contains("c.rdf"));
    assert_eq!(cause(read_dump(zip(&[files[1]; 1]), 10)), "past a limit");
}

#[test]
fn half_a_character_costs_no_json_dump() {
    let text = format!(r#"[{{"@id": "s", "x:p": ["{}", "cut\ud83d"]}}]"#, r"\ud83d\ude00".repeat(20_000));
    assert_eq!(graph_of(text), graph(&format!(":s <x:p> '{}', 'cut\u{FFFD}' .", "😀".repeat(20_000))));
}

#[test]
fn a_bad_line_of_json_costs_that_line() {
    let line = |value: &str| format!("{{\"@id\": \"s\", \"x:p\": {value}}}\r\n");
    for (end, is_cut) in [("", false), ("{\"@id\": \"s", true)] {
        let text = [&line("1"), &line("oops"), "\n", &line("2"), end].concat();
        let ((triples, report), document) =
            (read_dump(&text, 1 << 20).unwrap(), read(&text, JSON_LD).unwrap());
        for (triples, error, gap) in [
            (triples, report.first_error, report.gap),
            (document.triples, document.first_error, document.gap),
        ] {
            assert_eq!((canonical(&triples), gap.is_some()), (graph(":s <x:p> 1, 2 ."), is_cut));
            assert!(error.unwrap().starts_with("line 2: "));
        }
    }
}

#[test]
fn hdt_is_read_and_a_cut_file_is_refused() {
    let file = hdt();
    assert_eq!(graph_of(gzip(&file)), graph(r#":s :p [ :p "1"^^:T , 'a "b"'@en ] ; :q :o ."#));
    for length in 4..file.len() {
        assert_eq!(cause(read_dump(&file[..length], 1 << 20)), "damaged archive");
    }
}

/// Each text is a few blocks long, with one bad statement near its end.
#[test]
fn a_long_dump_reads_like_a_document_and_the_same_every_time() {
    const NODES: usize = 1200;
    let filler = "é . \\n".repeat(350);
    let nodes = |node: &dyn Fn(&str) -> String, separator| {
        let name = |n| {
            if n == NODES - 2 { "http://example.org/a b".into() } else { format!("http://example.org/{n}") }
        };
        (0..NODES).map(|n| node(&name(n))).collect::<Vec<_>>().join(separator)
    };
    let label = "_:abcdef0123456789abcdef0123456789";
    let turtle =
        nodes(&|iri| format!("[] :p <{iri}> ; :q {label} , '''a .\n:x :y :z .\n{filler}''' ."), "\n");
    let json =
        nodes(&|iri| format!(r#"{{"p": {{"@id": "{iri}"}}, "q": [{{"@id": "{label}"}}, "{filler}"]}}"#), ",");
    let texts = [
        nodes(&|iri| format!("<{iri}> <x:p> \"{filler}\" {label} ."), "\n"),
        format!("{PREFIX}{turtle}"),
        format!("{PREFIX}:g {{ {turtle} }}"),
        rdf_xml(&nodes(&|iri| format!("<e:T><e:p r:resource='{iri}'/><e:q>{filler}</e:q></e:T>"), "\n")),
        format!(r#"{{"@context": {{"@vocab": "http://example.org/"}}, "@graph": [{json}], "r": 1}}"#),
    ];
    let distinct_nodes = |triples: &[Triple]| {
        let terms = triples.iter().flat_map(|triple| [triple.subject.clone().into(), triple.object.clone()]);
        terms.filter(oxrdf::Term::is_blank_node).collect::<std::collections::HashSet<_>>().len()
    };
    for text in texts {
        let whole = read(&text, "").unwrap();
        let (triples, report) = read_dump(&text, 1 << 30).unwrap();
        assert_eq!((triples.len(), report.syntax_errors), (whole.triples.len(), 1), "{}", whole.syntax);
        assert_eq!(
            (distinct_nodes(&triples), report.first_error),
            (distinct_nodes(&whole.triples), whole.first_error)
        );
        assert!(triples == read_dump(&text, 1 << 30).unwrap().0, "{}", whole.syntax);
    }
}

#[test]
fn a_dump_has_the_encodings_of_a_document() {
    let text = "<s> <p> 'Zürich' .";
    assert_eq!(graph_of(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), graph(text));
    assert_eq!(graph_of(gzip(encoding_rs::WINDOWS_1252.encode(text).0)), graph(text));
    assert_eq!(graph_of(format!("\u{FEFF}{text}")), graph(text));
}

#[test]
fn an_error_page_is_no_dump() {
    for body in ["", "Not found", "<html><body>Moved</body></html>", r#"{"error": 1}"#] {
        assert_eq!(cause(read_dump(body, 1 << 20)), "no RDF", "{body}");
    }
}

#[test]
fn a_failing_sink_is_not_blamed_on_the_dump() {
    for dump in dumps_of_every_kind() {
        let mut sink = |_| Err(io::ErrorKind::StorageFull.into());
        let error =
            dump::read(Cursor::new(dump), BASE, None, 1 << 20, &Contexts::default(), &mut sink).unwrap_err();
        assert!(matches!(error, ExtractError::Io(_)), "{error}");
    }
}

fn dumps_of_every_kind() -> Vec<Vec<u8>> {
    let turtle = b"<s> <p> 1 .";
    let texts = [rdf_xml("<e:T/>"), r#"[{"x:p": 1}]"#.into(), "<html><p property=og:p>1".into()];
    let packed = [turtle.to_vec(), hdt(), zip(&[("a", turtle)]), tar(&[("a", turtle)])];
    texts
        .map(String::into_bytes)
        .into_iter()
        .chain(packed)
        .chain(COMPRESSORS.map(|pack| pack(turtle)))
        .collect()
}

/// Gives a few bytes at a time, and fails at one of its calls.
struct FailingFile {
    content: Cursor<Vec<u8>>,
    calls_left: i32,
}

impl FailingFile {
    fn call(&mut self) -> io::Result<&mut Cursor<Vec<u8>>> {
        self.calls_left -= 1;
        if self.calls_left == -1 { Err(io::Error::other("a bad sector")) } else { Ok(&mut self.content) }
    }
}

impl Read for FailingFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.call()?.take(50).read(buffer)
    }
}

impl io::Seek for FailingFile {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.call()?.seek(position)
    }
}

#[test]
fn a_failing_file_is_not_blamed_on_the_dump() {
    for dump in dumps_of_every_kind() {
        for calls_left in 0.. {
            let mut file = FailingFile { content: Cursor::new(dump.clone()), calls_left };
            let outcome = dump::read(&mut file, BASE, None, 1 << 20, &Contexts::default(), &mut |_| Ok(()));
            if file.calls_left >= 0 {
                outcome.unwrap();
                break;
            }
            let error = outcome.unwrap_err();
            assert!(
                matches!(error, ExtractError::Io(_)) && error.to_string().contains("a bad sector"),
                "{error}"
            );
        }
    }
}
