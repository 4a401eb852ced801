
#[test]
fn rows_copied_from_a_browser_find_their_resource() {
    let t = Trial::new();
    t.web.turtle("a:page", "<> <http://xmlns.com/foaf/0.1/primaryTopic> a:thing . a:thing rdfs:label 'topic' .");
    t.web.put("a:old", crate::support::Reply::redirect(301, "/new"));
    t.web.turtle("a:new", "<> rdfs:label 'moved' .");
    t.web.turtle("http://dbpedia.org/resource/Oslo", "<http://dbpedia.org/resource/Oslo> rdfs:label 'Oslo' .");
    t.write("list.txt", "a:page\na:old\nhttp://dbpedia.org/page/Oslo\n");
    t.crawl("seed-files: [list.txt], types: {discover: false}");
    assert_eq!(
        table(&t, "list.txt", &["rdfs:label"])[1..],
        ["a:page,stored,topic", "a:old,stored,moved", "http://dbpedia.org/page/Oslo,stored,Oslo"]
    );
}
