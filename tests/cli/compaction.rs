//! `compact`, and what is left of text that was replaced or forgotten.

use std::time::Duration;

use rustix::process::Signal;

use crate::damage::files_in;
use crate::support::{Trial, eventually, rounds};

const GRAPHS: &str = "ldcrawl-data/datasets/default/graphs";

/// It does not compress, so it can be found in the files.
fn noise(seed: u64, length: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| rng.alphanumeric()).collect()
}

fn holds(t: &Trial, folder: &str, text: &str) -> bool {
    files_in(&t.path(folder)).values().any(|file| memchr::memmem::find(file, text.as_bytes()).is_some())
}

#[test]
fn forgotten_text_is_in_no_backup_and_leaves_the_store_when_it_is_compacted() {
    for is_served in [false, true] {
        let t = Trial::new();
        let [kept, stored, quarantined] = [1, 2, 3].map(|seed| noise(seed, 40));
        t.web.turtle("a:kept", format!("<> rdfs:label '{kept}' ."));
        t.web.turtle("a:secret", format!("<> rdfs:label '{stored}' ; ex:n '{quarantined}'^^xsd:int ."));
        t.crawl("seeds: [a:kept, a:secret]");
        t.plan("seeds: [a:kept]");
        let daemon = is_served.then(|| t.serve(&["plan.yaml"]));
        let held_in = |folder| [&kept, &stored, &quarantined].map(|text| holds(&t, folder, text));
        t.stdout(&["forget", "a:secret"]);

        t.stdout(&["backup", "copy"]);
        assert_eq!(held_in("copy"), [true, false, false]);
        t.stdout(&["compact"]);
        assert_eq!(t.labels(), [kept.as_str()]);
        if let Some(daemon) = daemon {
            daemon.await_labels(&[&kept]);
            daemon.stop();
        }
        assert_eq!(held_in("ldcrawl-data"), [true, false, false]);
        assert_eq!(t.crawl("seeds: [a:kept, a:secret]")["stored"], 1);
    }
}

#[test]
fn the_daemon_compacts_a_store_that_is_mostly_waste_and_crawls_on() {
    let t = Trial::new();
    let publish = |seed| {
        t.web.turtle("a:x", format!("<> rdfs:label '{seed}' ; rdfs:comment '{}' .", noise(seed, 2 << 20)))
    };
    t.plan("seeds: [a:x], revisit: {min: 1s, default: 1s, max: 1s}");
    for seed in 0..4 {
        publish(seed);
        t.refresh();
    }
    let daemon = t.serve(&["plan.yaml"]);
    daemon.await_log("Compacted the dataset `default`");
    assert!(files_in(&t.path(GRAPHS)).values().map(Vec::len).sum::<usize>() < 3 << 20);
    publish(4);
    daemon.await_labels(&["4"]);
    assert_eq!(daemon.stop().matches("Compacted").count(), 1);
    assert_eq!(t.labels(), ["4"]);
}

#[test]
fn a_compaction_that_is_killed_or_fills_the_disk_loses_nothing() {
    let t = Trial::new();
    t.web
        .turtle("a:x", (0..300).map(|n| format!("<> rdfs:label '{}' .", noise(n, 4000))).collect::<String>());
    t.crawl("seeds: [a:x]");
    let export = t.export();
    // No file may pass 512 kB.
    t.start_in_shell("trap '' XFSZ; ulimit -f 1000; exec $0 compact").wait().expect(1);
    assert!(t.export() == export);
    for seed in rounds(6) {
        let mut compaction = t.start(&["compact"]);
        let lock = t.path("ldcrawl-data/writer.lock");
        let holder = format!("pid {},", compaction.pid());
        eventually("the start", || {
            compaction.has_ended() || std::fs::read_to_string(&lock).unwrap().contains(&holder)
        });
        std::thread::sleep(Duration::from_millis(fastrand::Rng::with_seed(seed).u64(..400)));
        compaction.stop(Signal::KILL);
        assert!(t.export() == export, "seed {seed}");
    }
    t.stdout(&["compact"]);
    assert!(t.export() == export);
}
