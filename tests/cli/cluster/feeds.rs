//! Workers read a feed between them, and take it up where one has died.

use std::time::Duration;

use rustix::process::Signal;

use super::cluster_on;
use crate::support::{Reply, Trial, Web, eventually, turtle};

const PAGES: usize = 10;
const PLAN: &str = "feeds: [a:0, b:changes], follow: {paths: [ex:p]}, types: {discover: false}";

fn publish(web: &Web) {
    for n in 0..PAGES {
        let mut text = "PREFIX ldes: <https://w3id.org/ldes#> PREFIX tree: <https://w3id.org/tree#>
            a:stream ldes:versionOfPath ex:of ; ldes:timestampPath ex:at ; ldes:versionDeleteObject ex:Gone ."
            .to_owned();
        for k in 0..8 {
            let class = if (n + k) % 5 == 0 { "Gone" } else { "Here" };
            let entity = (3 * n + k) % 20;
            text += &format!(
                "a:stream tree:member b:v{n}-{k} . b:v{n}-{k} a ex:{class} ; ex:of <urn:e:{entity}> ; ex:at {n} ."
            );
        }
        if n + 1 < PAGES {
            text += &format!("<> ldes:immutable true ; tree:relation [ tree:node a:{} ] .", n + 1);
        }
        web.put(&format!("a:{n}"), turtle(text).after(Duration::from_millis(400)));
    }
    web.turtle("b:announced", "<> rdfs:label 'announced' .");
    let activities =
        r#"{"type": "OrderedCollection", "items": [{"object": "announced", "endTime": "2020-01-01"}]}"#;
    web.put("b:changes", Reply::new("application/json", activities));
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_workers_end_a_feed_like_one_embedded_run() {
    let alone = Trial::new();
    publish(&alone.web);
    alone.crawl(PLAN);
    alone.web.take_log();

    let (t, _postgres, _oxigraph) = cluster_on(&alone.web);
    t.plan(PLAN);
    let first = t.start(&["crawl", "plan.yaml", "--lease", "3s"]);
    eventually("pages", || t.web.hits("a:6") > 0);
    first.stop(Signal::KILL);
    for worker in [(); 2].map(|()| t.start(&["crawl", "plan.yaml"])) {
        worker.wait().expect(0);
    }
    assert_eq!(t.export(), alone.export());
    assert_eq!(t.json(&["status"])["feeds"][0]["entries"], alone.json(&["status"])["feeds"][0]["entries"]);

    t.stdout(&["forget", "urn:e:1"]);
    t.stdout(&["crawl", "plan.yaml"]);
    t.stdout(&["prune"]);
    assert_eq!(t.export(), alone.export());
    t.verify();
}
