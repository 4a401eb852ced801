//! A store moves to servers and back without a request.

use super::{DOCUMENTS, cluster_on, publish, reference, use_ledger, use_store, whole_tree};
use crate::servers::{Oxigraph, Postgres};
use crate::support::{Trial, assert_mentions};

fn crawled() -> Trial {
    let t = Trial::new();
    publish(&t.web, 0);
    t.crawl(&whole_tree());
    t.web.take_log();
    t
}

#[track_caller]
fn assert_is_whole(t: &Trial, export: &[String]) {
    assert_eq!(t.crawl(&whole_tree())["stored"], 0);
    assert_eq!(t.web.request_count(), 0);
    assert_eq!(t.export(), export);
    assert_eq!(t.json(&["status"])["rejected"], 2 * DOCUMENTS);
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_a_store_moves_to_the_cluster_and_back() {
    let (first, last) = (crawled(), Trial::new());
    let (cluster, _postgres, oxigraph) = cluster_on(&first.web);
    let [from, to] = [&first, &last].map(|t| t.path("ldcrawl-data").display().to_string());
    assert_mentions(cluster.stdout(&["migrate", "--store", &from]), &["`default` is now in the cluster"]);
    assert_is_whole(&cluster, &first.export());
    assert_mentions(cluster.refusal(&["migrate", "--store", &from]), &["--to cluster"]);
    for direction in ["cluster", "embedded"] {
        assert_mentions(cluster.refusal(&["migrate", "--store", &from, "--to", direction]), &["already"]);
    }

    let mut without_ledger = Trial::new();
    use_store(&mut without_ledger, oxigraph.urls());
    assert_mentions(without_ledger.refusal(&["migrate", "--store", &from]), &["remote store", "already"]);

    // New rows must not take the numbers of those that moved in.
    publish(&cluster.web, 1);
    cluster.web.turtle("a:new", "");
    cluster.refresh();
    cluster.run(&["crawl", "http://a.example.org/new"]);
    assert_eq!(cluster.explain("a:new")["state"], "stored");
    cluster.stdout(&["migrate", "--store", &to]);
    assert_is_whole(&last, &reference(1));
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_either_half_moves_on_its_own() {
    let (mut t, postgres, oxigraph) = (crawled(), Postgres::start(), Oxigraph::start());
    let (export, plain) = (t.export(), t.env.clone());
    for is_ledger in [true, false, false] {
        if is_ledger {
            use_ledger(&mut t, &postgres)
        } else {
            use_store(&mut t, oxigraph.urls())
        }
        assert_mentions(t.run(&["crawl", "plan.yaml"]).expect(1).stderr, &["ldcrawl migrate"]);
        t.stdout(&["migrate"]);
        assert_is_whole(&t, &export);
        t.stdout(&["migrate"]);
        t.env.clone_from(&plain);
        assert_is_whole(&t, &export);
    }
}

/// Runs the command that a refused migration advises, in the same shell: as it stands, and then in earnest.
fn follow_advice(t: &Trial, direction: &str) -> String {
    let refusal = t.refusal(&["migrate", "--to", direction]);
    let advice = refusal.split('`').find_map(|part| part.strip_prefix("ldcrawl ")).unwrap();
    let run = |line: &str| t.start_in_shell(&format!("\"$0\" {line}")).wait().expect(0).stdout;
    assert_mentions(run(advice), &["Would remove"]);
    run(&advice.replace(" --dry-run", ""))
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_the_advice_of_a_refused_migration_removes_only_the_copy_in_the_way() {
    let (mut t, postgres, oxigraph) = (crawled(), Postgres::start(), Oxigraph::start());
    let export = t.export();
    use_ledger(&mut t, &postgres);
    use_store(&mut t, oxigraph.urls());
    t.stdout(&["migrate"]);
    for (direction, location) in [("embedded", "in the folder"), ("cluster", "in the database")] {
        assert_mentions(follow_advice(&t, direction), &["Removed", location]);
        t.stdout(&["migrate", "--to", direction]);
        assert_is_whole(&t, &export);
    }
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_a_daemon_on_the_folder_takes_no_removal_that_is_meant_for_a_database() {
    let (mut t, postgres, oxigraph) = (crawled(), Postgres::start(), Oxigraph::start());
    let export = t.export();
    use_ledger(&mut t, &postgres);
    let [store, query] = oxigraph.urls();
    t.stdout(&["migrate", "--remote-store", &store, "--remote-query", &query]);
    t.plan_in("other.yaml", "seeds: [b:x], dataset: other");
    let _daemon = t.serve(&["other.yaml", "--embedded"]);
    assert_mentions(t.refusal(&["datasets", "remove", "default"]), &["uses no server", "the database"]);
    t.env.retain(|(name, _)| *name != "LDCRAWL_LEDGER");
    assert_eq!(t.export(), export);
}
