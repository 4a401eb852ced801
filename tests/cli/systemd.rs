//! The daemon under systemd, and root's commands beside it.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::Path;

use rustix::process::{Signal, geteuid};

use crate::support::{Trial, eventually};

const SERVICE_USER: u32 = 61_234;

/// The owners of a file, or of a folder and all that is in it.
fn owners(path: &Path) -> BTreeSet<u32> {
    let inside = fs::read_dir(path).into_iter().flatten().flat_map(|entry| owners(&entry.unwrap().path()));
    inside.chain([path.symlink_metadata().unwrap().uid()]).collect()
}

#[test]
#[ignore = "needs root"]
fn as_root_commands_leave_a_store_to_its_owner() {
    assert!(geteuid().is_root());
    let t = Trial::new();
    let store = t.path("ldcrawl-data");
    fs::create_dir(&store).unwrap();
    chown(&store, Some(SERVICE_USER), Some(SERVICE_USER)).unwrap();
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.plan("seeds: [a:x]");
    fs::set_permissions(t.path("plan.yaml"), Permissions::from_mode(0o600)).unwrap();

    let daemon = t.serve(&["plan.yaml"]);
    daemon.await_labels(&["x"]);
    assert_eq!(t.labels(), ["x"]);
    daemon.process.stop(Signal::KILL);
    assert_eq!(owners(&store), [SERVICE_USER].into());
    for command in [
        &["crawl", "plan.yaml", "--dataset", "second"][..],
        &["backup", "backups/first"],
        &["status"],
        &["export", "--output", "all.nq"],
        &["forget", "a:x"],
        &["datasets", "remove", "second"],
    ] {
        t.stdout(command);
        assert_eq!(owners(&store), [SERVICE_USER].into(), "{command:?}");
    }
    for output in ["backups", "all.nq"] {
        assert_eq!(owners(&t.path(output)), [0].into(), "{output}");
    }
}

#[test]
fn readiness_reaches_a_socket_with_a_path_or_an_abstract_name() {
    for is_abstract in [false, true] {
        let mut t = Trial::new();
        let name = t.path("notify").display().to_string();
        let (address, variable) = if is_abstract {
            (SocketAddr::from_abstract_name(&name), format!("@{name}"))
        } else {
            (SocketAddr::from_pathname(&name), name)
        };
        let manager = UnixDatagram::bind_addr(&address.unwrap()).unwrap();
        manager.set_nonblocking(true).unwrap();
        t.env.push(("NOTIFY_SOCKET", variable));
        t.plan("seeds: [a:x]");
        let _daemon = t.serve(&["plan.yaml"]);
        let mut message = [0; 1000];
        eventually("READY=1", || {
            manager.recv(&mut message).is_ok_and(|_| String::from_utf8_lossy(&message).contains("READY=1"))
        });
    }
}
