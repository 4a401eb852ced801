//! The binary, run in a temporary folder.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Daemon, PREFIXES, Process, Web, declared_prefixes, iri, values_of_x};

pub struct Trial {
    pub web: Web,
    /// The binary sees no other variables.
    pub env: Vec<(&'static str, String)>,
    /// Set by a test that leaves its store damaged or out of reach.
    pub is_damaged: bool,
    folder: TempDir,
}

#[derive(Debug)]
pub struct Output {
    /// `None` if a signal ended the process.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

impl Trial {
    pub fn new() -> Self {
        Self::on(Web::start())
    }

    /// A folder and a store of its own, on a web that others may crawl too.
    pub fn on(web: Web) -> Self {
        Self {
            env: vec![("http_proxy", web.proxy()), ("https_proxy", web.proxy())],
            web,
            is_damaged: false,
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    /// Writes `plan.yaml`.
    pub fn plan(&self, keys: &str) {
        self.plan_in("plan.yaml", keys);
    }

    /// `keys` is the inside of a YAML mapping in braces. The plan gets the prefixes, and neither waits nor retries.
    pub fn plan_in(&self, file: &str, keys: &str) {
        let mut plan: Value = serde_yaml::from_str(&format!("{{{keys}}}")).unwrap();
        plan["prefixes"] = PREFIXES.into_iter().collect();
        for (section, key, usual) in [("politeness", "delay", json!("0s")), ("http", "retries", json!(0))] {
            if plan[section][key].is_null() {
                plan[section][key] = usual;
            }
        }
        self.write(file, format!("{plan:#}"));
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.folder).env_clear().envs(self.env.iter().cloned()).stdin(Stdio::null());
        command
    }

    pub fn start(&self, args: &[&str]) -> Process {
        Process::start(self.command(env!("CARGO_BIN_EXE_ldcrawl")).args(args))
    }

    /// Runs a line of shell in which `$0` is the binary.
    pub fn start_in_shell(&self, line: &str) -> Process {
        Process::start(self.command("/bin/sh").args(["-c", line, env!("CARGO_BIN_EXE_ldcrawl")]))
    }

    pub fn run(&self, args: &[&str]) -> Output {
        self.start(args).wait()
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub fn stdout(&self, args: &[&str]) -> String {
        self.run(args).expect(0).stdout
    }

    /// The message of a command that must be refused as bad usage.
    #[track_caller]
    pub fn refusal(&self, args: &[&str]) -> String {
        self.run(args).expect(2).stderr
    }

    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        self.run(&[args, &["--json"]].concat()).expect(0).json()
    }

    /// Crawls a plan with these keys, and gives the summary.
    #[track_caller]
    pub fn crawl(&self, keys: &str) -> Value {
        self.plan(keys);
        self.json(&["crawl", "plan.yaml"])
    }

    /// Visits all of the last plan again, and gives the summary even if no seed could be had.
    #[track_caller]
    pub fn refresh(&self) -> Value {
        let output = self.run(&["crawl", "plan.yaml", "--refresh", "--json"]);
        let code = i32::from(output.stderr.contains("no seed could be had"));
        output.expect(code).json()
    }

    /// Starts `serve` with these arguments on a free port.
    #[track_caller]
    pub fn serve(&self, args: &[&str]) -> Daemon {
        Daemon::once_listening(self.start(&[&["serve", "--listen", "127.0.0.1:0"], args].concat()))
    }

    /// The sorted values of `?x` in the solutions of a pattern.
    #[track_caller]
    pub fn values(&self, pattern: &str) -> Vec<String> {
        self.values_with(pattern, &[])
    }

    #[track_caller]
    pub fn values_with(&self, pattern: &str, flags: &[&str]) -> Vec<String> {
        let query = format!("{}SELECT ?x {{ {pattern} }}", declared_prefixes());
        values_of_x(&self.stdout(&[&["query", &query, "--format", "json"], flags].concat()))
    }

    /// Each label as often as graphs state it.
    #[track_caller]
    pub fn labels(&self) -> Vec<String> {
        self.values("GRAPH ?g { ?s rdfs:label ?x }")
    }

    #[track_caller]
    pub fn graphs(&self) -> Vec<String> {
        self.values("SELECT DISTINCT ?x { GRAPH ?x { ?s ?p ?o } }")
    }

    #[track_caller]
    pub fn explain(&self, name: &str) -> Value {
        self.json(&["explain", &iri(name)])
    }

    /// Holds the graphs of each dataset to their records.
    #[track_caller]
    pub fn verify(&self) {
        for dataset in self.json(&["datasets"]).as_array().unwrap() {
            self.stdout(&["verify", "--dataset", dataset["name"].as_str().unwrap()]);
        }
    }

    /// The store as sorted N-Quads.
    #[track_caller]
    pub fn export(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.stdout(&["export"]).lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }
}

/// Every test ends with `verify`. One that uses servers calls it itself, before they stop.
impl Drop for Trial {
    fn drop(&mut self) {
        let names_a_server =
            self.env.iter().any(|(name, _)| matches!(*name, "LDCRAWL_LEDGER" | "LDCRAWL_REMOTE_STORE"));
        if !(std::thread::panicking() || self.is_damaged || names_a_server)
            && self.path("ldcrawl-data").exists()
        {
            self.verify();
        }
    }
}
