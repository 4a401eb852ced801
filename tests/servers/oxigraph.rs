//! The Oxigraph server, from PyPI.

use std::fs::File;
use std::net::SocketAddr;
use std::process::{Child, Command};

use tempfile::TempDir;

use super::{free_address, wait_for_log};

/// Stops when dropped.
pub struct Oxigraph {
    server: Option<Child>,
    address: SocketAddr,
    folder: TempDir,
}

impl Oxigraph {
    pub fn start() -> Self {
        let mut oxigraph = Self { server: None, address: free_address(), folder: TempDir::new().unwrap() };
        oxigraph.resume();
        oxigraph
    }

    /// Starts it again, on the same port and data.
    pub fn resume(&mut self) {
        let log = self.folder.path().join("output.log");
        let server = Command::new("oxigraph")
            .args(["serve", "--bind", &self.address.to_string(), "--location", "data"])
            .current_dir(&self.folder)
            .stderr(File::create(&log).unwrap())
            .spawn()
            .expect("oxigraph should be on PATH: run `make test-cluster`");
        wait_for_log(self.server.insert(server), &log, "Listening");
    }

    /// Adds these N-Quads.
    pub fn load(&mut self, quads: &[u8]) {
        self.kill();
        std::fs::write(self.folder.path().join("input.nq"), quads).unwrap();
        let mut load = Command::new("oxigraph");
        load.args(["load", "--location", "data", "--file", "input.nq"]).current_dir(&self.folder);
        assert!(load.output().unwrap().status.success());
        self.resume();
    }

    pub fn kill(&mut self) {
        if let Some(mut server) = self.server.take() {
            server.kill().and_then(|()| server.wait()).ok();
        }
    }

    /// Those of the Graph Store Protocol and of queries.
    pub fn urls(&self) -> [String; 2] {
        ["store", "query"].map(|path| format!("http://{}/{path}", self.address))
    }
}

impl Drop for Oxigraph {
    fn drop(&mut self) {
        self.kill();
    }
}
