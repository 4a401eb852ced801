//! Workers share one history.

use rustix::process::Signal;

use super::workers::{await_requests, start_workers};
use super::{DOCUMENTS, cluster_on, publish, whole_tree};
use crate::history::{Mirror, export_as_of, latest};
use crate::support::Web;

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_patches_are_exact_while_three_workers_crawl_and_one_is_killed() {
    let (t, _postgres, _oxigraph) = cluster_on(&Web::start());
    t.web.turtle("a:first", "<> rdf:value 01, 1 .");
    t.crawl("name: first, seeds: [a:first]");
    t.plan(&whole_tree());
    let (mut mirror, mut states) = (Mirror::default(), Vec::new());
    for edition in 0..2 {
        publish(&t.web, edition);
        let [victim, mut second, third] = start_workers(&t, &["--refresh", "--lease", "5s"]);
        await_requests(&t.web, DOCUMENTS);
        victim.stop(Signal::KILL);
        while !second.has_ended() {
            mirror.catch_up(&t);
        }
        [second, third].into_iter().for_each(|worker| drop(worker.wait().expect(0)));
        assert_eq!(mirror.catch_up(&t), t.export());
        states.push((latest(&t).0, t.export()));
    }
    states.iter().for_each(|(time, export)| assert_eq!(export_as_of(&t, time), *export));
    let sizes = t.values_with("SELECT DISTINCT ?x { ?s ex:size ?x }", &["--as-of", &states[0].0]);
    assert_eq!(sizes, ["0"]);
    t.verify();
}
