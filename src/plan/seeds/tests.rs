use super::*;

const A: &str = "http://x.org/a";
const B: &str = "http://x.org/b";
const DC: &str = "http://x.org/Washington,_D.C.";

/// Reads a file in which `$` stands for `http://x.org/`.
fn read_as(is_named_csv: bool, content: &str) -> Result<Seeds, String> {
    let file = text_file(is_named_csv, content.replace('$', "http://x.org/").as_bytes());
    file.seeds(&Prefixes::default()).map_err(|error| error.to_string())
}

fn text_file(is_named_csv: bool, bytes: &[u8]) -> SeedFile {
    SeedFile { text: Text::decode("seeds", bytes).unwrap(), is_named_csv, sheet: None }
}

/// The headings and then the rows, with `|` between cells and `$` for `http://x.org/`.
fn list_in(bytes: &[u8]) -> Result<Vec<String>, String> {
    let file = tempfile::NamedTempFile::with_suffix(".csv").unwrap();
    std::fs::write(&file, bytes).unwrap();
    let list = List::read(file.path(), &Prefixes::default()).map_err(|error| error.to_string())?;
    let rows =
        list.rows.iter().map(|row| row.cells.iter().map(|cell| cell.text()).collect::<Vec<_>>().join("|"));
    Ok([list.headings.join("|")]
        .into_iter()
        .chain(rows)
        .map(|row| row.replace("http://x.org/", "$"))
        .collect())
}

#[track_caller]
fn assert_seeds(content: &str, expected: &[&str]) {
    for is_named_csv in [false, true] {
        let seeds = read_as(is_named_csv, content).unwrap_or_else(|error| panic!("{content}\n{error}"));
        assert_eq!(seeds.iris, expected, "{content}");
    }
}

#[test]
fn lists_are_read_however_they_are_dressed() {
    for content in [
        "$a\n$b",
        "\u{FEFF}# Cities\r\n\r\n  $a \t\r\n \r\n$b  # the second\r\n",
        "<$a>\n\"$b\"\n",
        "'$a'\n\u{A0}“$b”\u{200B}\n",
        "My seeds, from $home\n\nURI\n$a\n$b\n",
        "$a,\n$b,\n",
    ] {
        assert_seeds(content, &[A, B]);
    }
    assert_seeds("foaf:name\n$a#it\n", &["http://xmlns.com/foaf/0.1/name", "http://x.org/a#it"]);
}

#[test]
fn tables_are_read_however_they_are_saved() {
    for content in [
        "uri,label\n$a,A\n$b,B\n",
        "Place,Link\nA,$a\nB,$b\n",
        "label;URL\n\"x;y\";$a\n1,5;$b\n;\n",
        "sep=;\nlabel;uri\nA;$a\nB;$b\n",
        "A\t$a\nB\t<$b>\n",
        "$a,New York\n$b,Oslo\n",
        "\"label\",\"uri\"\n\"two\nlines, \"\"quoted\"\"\",\"$a\"\n\"B\",\"$b\"\n",
        "id, label, uri\n1, \"Paris, France\", $a\n2, B, \"$b\"\n",
        "Report,,\n,,\n# Exported today\nlabel,uri,\n-,-,\nA,$a,\n,,\nB,$b,\nTotal,,\n",
        "label,uri\n\"A stray quote,$a\nB,$b\n",
        "uri,label\n$a\n$b,B\n",
        "#,homepage,Concept URI\n1,$home,$a\n2,$home,$b\n",
        "Seeds,\nPlace,Link\nA,$a\nB,$b\n",
        "URI,dcterms:title\n$a,A\n$b,B\n",
        "uri,seed\n$c,$a\n$d,$b\n",
        "uri,label\n$a,A\nuri,label\n$b,B\n",
    ] {
        assert_seeds(content, &[A, B]);
    }
}

#[test]
fn a_comma_may_be_part_of_a_uri() {
    assert_seeds("$Washington,_D.C.\n", &[DC]);
    assert_seeds("Cities, 2024\n$a\n$Washington,_D.C.\n", &[A, DC]);
    assert_seeds("uri\n$51,7\n$52,8\n", &["http://x.org/51,7", "http://x.org/52,8"]);
    assert_seeds("uri,label\n\"$Washington,_D.C.\",DC\n$a,A\n", &[DC, A]);
    assert_seeds("uri;label\n$Washington,_D.C.;DC\n", &[DC]);
    assert_seeds("uri,label\n$a;v=1,A\n", &["http://x.org/a;v=1"]);
}

#[test]
fn the_file_name_decides_where_nothing_else_does() {
    assert_eq!(read_as(true, "$a,1\n$b,2\n").unwrap().iris, [A, B]);
    assert_eq!(read_as(false, "$a,1\n$b,2\n").unwrap().iris, ["http://x.org/a,1", "http://x.org/b,2"]);
}

#[test]
fn rows_without_a_uri_are_counted() {
    assert_eq!(read_as(true, "label,uri\nA,$a\nB,\nC,n/a\n").unwrap().skipped, Some((2, 3)));
}

#[test]
fn faults_get_their_line() {
    for (content, line, expected) in [
        ("$a\n$New York\n", 2, "%20"),
        ("htp://x.org/a\n$b\n", 1, "cannot be fetched"),
        ("http:/x.org/a\n$b\n", 1, "neither a URI"),
        ("www.x.org\n$b\n", 1, "neither a URI"),
        ("$a\n\nAstana\n", 3, "neither a URI"),
        ("faof:name\n$a\n", 1, "did you mean `foaf`"),
        ("Astana\nAlmaty\n", 2, "neither a URI"),
        ("label,uri\nA,x.org/a\n", 2, "neither a URI"),
        ("label,uri\nA,$a\nParis, France,$b\n", 3, "another column"),
        ("label,uri\nA,$a\n$b\n", 3, "another column"),
        ("uri,label\n$a,A\n$Washington,_D.C.,DC\n", 3, "too many cells"),
        ("uri,homepage\nx.org/a,$home\n", 2, "neither a URI"),
        ("from,to\n$a,$b\n", 2, "`from` or `to`"),
        ("$a,$b\n", 1, "1 or 2"),
    ] {
        let message = read_as(true, content).map(|seeds| seeds.iris).unwrap_err();
        assert!(message.contains(&format!("seeds:{line}:")) && message.contains(expected), "{message}");
    }
}

#[test]
fn a_code_page_matters_only_in_a_uri() {
    let read = |bytes| text_file(true, bytes).seeds(&Prefixes::default());
    assert_eq!(read(b"Z\xFCrich\nlabel;uri\nK\xF6ln;http://x.org/a\n").unwrap().iris, [A]);
    let message = read(b"http://x.org/a\nhttp://x.org/K\xF6ln\n").err().unwrap().to_string();
    assert!(message.contains("seeds:2:") && message.contains("not UTF-8"), "{message}");
}

#[test]
fn all_bad_rows_are_reported_at_once() {
    let message = read_as(true, "label,uri\nA,Q42\nB,$b\nC,$New York\nD,Oslo\n").err().unwrap();
    for part in ["3 bad rows", "seeds:2: ", "seeds:4: ", "seeds:5: ", "New York", "%20"] {
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn a_list_keeps_its_columns_and_its_rows_without_a_uri() {
    for (content, expected) in [
        ("$a\n$a\n", &["uri", "$a", "$a"][..]),
        ("A,$a\nB,$b\n", &["column 1|uri", "A|$a", "B|$b"]),
        ("Report,,\nPlace,Link,\nA,n/a,\nB,$b,\n", &["Place|Link", "A|n/a", "B|$b"]),
        ("Report,\nA,$a\n", &["column 1|uri", "A|$a"]),
        (
            "uri;note\n$a;\"say \"\"hi\"\";\nbye\"\nuri;note\n$b\n",
            &["uri|note", "$a|say \"hi\";\nbye", "$b|"],
        ),
    ] {
        assert_eq!(list_in(content.replace('$', "http://x.org/").as_bytes()).unwrap(), expected);
    }
    assert_eq!(list_in(b"Ort;uri\nK\xF6ln und Z\xFCrich;http://x.org/a\n").unwrap()[1], "Köln und Zürich|$a");
}

#[test]
fn a_workbook_reads_like_a_table() {
    use rust_xlsxwriter::{ExcelDateTime, Format, Url, Workbook};
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "A cover sheet").unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write(0, 0, "Shelf list").unwrap();
    sheet.write_row(2, 0, ["Shelf", "URI", "Since"]).unwrap();
    sheet.write_row(3, 0, ["#7\n\"top\"", A]).unwrap();
    let (day, format) =
        (ExcelDateTime::from_ymd(2024, 2, 29).unwrap(), Format::new().set_num_format("d.m.yy"));
    sheet.write_with_format(3, 2, &day, &format).unwrap();
    sheet.write(4, 0, 12).unwrap();
    sheet.write(4, 1, Url::new(format!("{B}#it")).set_text("Boats")).unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert_eq!(list_in(&bytes).unwrap(), ["Shelf|URI|Since", "#7\n\"top\"|$a|2024-02-29", "12|Boats|"]);
    let sheet = Sheet::read("list", &bytes, &Prefixes::default()).unwrap();
    assert!(sheet.to_text().contains("http://x.org/b#it"));
    assert!(list_in(&bytes[..bytes.len() / 2]).unwrap_err().contains("as a workbook"));

    workbook.worksheet_from_index(1).unwrap().write(8, 1, "www.x.org").unwrap();
    assert!(list_in(&workbook.save_to_buffer().unwrap()).unwrap_err().contains(".csv:9:"));
    workbook.worksheet_from_index(1).unwrap().write(1_000_000, 16_000, "far").unwrap();
    assert!(list_in(&workbook.save_to_buffer().unwrap()).unwrap_err().contains("spans more than"));
}
