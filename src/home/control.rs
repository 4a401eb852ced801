//! The socket through which commands reach the process that writes to a store.
//!
//! One JSON line goes each way. Only the store's owner and root can connect.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::{Arc, Weak};

use anyhow::{Context, anyhow};
use serde::{Deserialize, Serialize};

use super::{Home, Owner};
use crate::diagnostic::Diagnostic;

const SOCKET: &str = "control.sock";
/// A line may name every graph of a dataset.
const MAX_LINE: u64 = 1 << 30;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Answered with the name of a folder in `scratch`, which lasts until the client hangs up.
    SnapshotGraphs {
        dataset: String,
    },
    SnapshotAll,
    /// Of one dataset or all. Answered with a sentence on each, and refused like an amendment.
    Compact {
        dataset: Option<String>,
        servers: Option<String>,
    },
    /// Answered with `true` or `false`: whether a daemon runs the plan.
    Runs {
        plan: String,
    },
    /// Answered with the JSON of an [`Amended`]. It is refused unless `servers` describes the writer's own.
    Amend {
        amendment: Amendment,
        servers: Option<String>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Amendment {
    Forget {
        dataset: String,
        what: Forgotten,
    },
    Prune {
        dataset: String,
    },
    /// Lets a URI's next answer replace its document, even if it looks like an error page.
    Accept {
        dataset: String,
        uri: String,
    },
    /// Has these graphs compared with their records.
    Repair {
        dataset: String,
        graphs: Vec<String>,
    },
    RemoveDataset {
        dataset: String,
    },
    /// Its sentence is the time at which the pass began, as the ledger keeps it.
    BeginPass {
        dataset: String,
        plan: String,
        refresh: bool,
    },
}

impl Amendment {
    pub fn command(&self) -> &'static str {
        match self {
            Self::Forget { .. } => "forget",
            Self::Prune { .. } => "prune",
            Self::Accept { .. } => "accept",
            Self::Repair { .. } => "verify --repair",
            Self::RemoveDataset { .. } => "datasets remove",
            Self::BeginPass { .. } => "run",
        }
    }

    pub fn dataset(&self) -> &str {
        match self {
            Self::Forget { dataset, .. }
            | Self::Prune { dataset }
            | Self::Accept { dataset, .. }
            | Self::Repair { dataset, .. }
            | Self::BeginPass { dataset, .. }
            | Self::RemoveDataset { dataset } => dataset,
        }
    }
}

/// What an amendment did, or would do.
#[derive(Debug, Serialize, Deserialize)]
pub struct Amended {
    pub sentence: String,
    /// The graphs that `prune` removes.
    pub graphs: Vec<String>,
}

impl From<String> for Amended {
    fn from(sentence: String) -> Self {
        Self { sentence, graphs: Vec::new() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Forgotten {
    Uri(String),
    Host(String),
    Plan(String),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Reply {
    Done(String),
    Mistake(String),
    Failed(String),
}

/// The part of a writer that crawls.
pub trait Crawling: Send + Sync + 'static {
    fn amend(&self, amendment: Amendment) -> anyhow::Result<Amended>;
    fn runs(&self, plan: &str) -> bool;
}

/// Answers on threads of its own, until the process ends.
pub fn listen(owner: &Arc<Owner>, crawler: Weak<impl Crawling>) -> anyhow::Result<()> {
    if owner.home().servers.hold_everything() {
        return Ok(());
    }
    let bind = |path: &Path| {
        fs::remove_file(path).ok();
        let listener = UnixListener::bind(path)?;
        fs::set_permissions(path, Permissions::from_mode(0o600)).map(|()| listener)
    };
    let listener =
        with_socket_path(owner.home(), bind).with_context(|| owner.home().cannot("take a socket"))?;
    let owner = Arc::downgrade(owner);
    std::thread::Builder::new().name("control".into()).spawn(move || {
        for stream in listener.incoming().flatten() {
            let (Some(owner), crawler) = (owner.upgrade(), Weak::clone(&crawler)) else { return };
            std::thread::spawn(move || {
                if let Err(error) = answer(&stream, owner, &crawler) {
                    tracing::debug!(%error, "a command left without its answer");
                }
            });
        }
    })?;
    Ok(())
}

fn answer(mut stream: &UnixStream, owner: Arc<Owner>, crawler: &Weak<impl Crawling>) -> io::Result<()> {
    let mut snapshot = None;
    let mut keep = |folder: tempfile::TempDir| {
        snapshot.insert(folder).path().file_name().unwrap_or_default().to_string_lossy().into_owned()
    };
    let crawler = || crawler.upgrade().context("ldcrawl is stopping; try again");
    let result = match serde_json::from_str(&read_line(stream)?) {
        Ok(Request::SnapshotGraphs { dataset }) => {
            dataset.parse().map_err(Into::into).and_then(|name| owner.snapshot_graphs(&name)).map(&mut keep)
        }
        Ok(Request::SnapshotAll) => owner.snapshot_all().map(&mut keep),
        Ok(Request::Compact { dataset, servers }) => expect_servers(owner.home(), servers.as_deref())
            .and_then(|()| owner.compact_on_request(dataset.map(|name| name.parse()).transpose()?.as_ref())),
        Ok(Request::Runs { plan }) => crawler().map(|crawler| crawler.runs(&plan).to_string()),
        Ok(Request::Amend { amendment, servers }) => expect_servers(owner.home(), servers.as_deref())
            .and_then(|()| Ok(serde_json::to_string(&crawler()?.amend(amendment)?)?)),
        Err(_) => Err(anyhow!("the running ldcrawl does not know this command; restart it")),
    };
    drop(owner);
    let reply = match result {
        Ok(text) => Reply::Done(text),
        Err(error) if error.is::<Diagnostic>() => Reply::Mistake(error.to_string()),
        Err(error) => Reply::Failed(format!("{error:#}")),
    };
    writeln!(stream, "{}", serde_json::to_string(&reply)?)?;
    read_line(stream).map(drop)
}

/// A command must not act anywhere but where its own flags point.
fn expect_servers(home: &Home, named: Option<&str>) -> anyhow::Result<()> {
    let own = home.servers.description();
    if own.as_deref() == named {
        return Ok(());
    }
    let [own, named] = [own.as_deref(), named].map(|servers| servers.unwrap_or("no server"));
    let mistake = format!("the running ldcrawl uses {own}, and this command names {named}");
    Err(Diagnostic::new(mistake).help("nothing was changed; name the same, or stop it first").into())
}

/// A connection that keeps a snapshot alive.
pub struct Client {
    _stream: UnixStream,
}

impl Client {
    /// `None` if no writer is listening, or it ended before it answered.
    pub fn ask(home: &Home, request: &Request) -> anyhow::Result<Option<(String, Self)>> {
        let mut stream = match with_socket_path(home, |path| UnixStream::connect(path)) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return Err(error)
                    .with_context(|| home.cannot("be used by this user while it is being written"));
            }
            Err(_) => return Ok(None),
            Ok(stream) => stream,
        };
        let line = writeln!(stream, "{}", serde_json::to_string(request)?).and_then(|()| read_line(&stream));
        match serde_json::from_str(&line.unwrap_or_default()) {
            Ok(Reply::Done(text)) => Ok(Some((text, Self { _stream: stream }))),
            Ok(Reply::Mistake(message)) => Err(Diagnostic::new(message).into()),
            Ok(Reply::Failed(message)) => Err(anyhow!(message)),
            Err(_) => Ok(None),
        }
    }
}

fn read_line(stream: &UnixStream) -> io::Result<String> {
    let mut line = String::new();
    BufReader::new(stream.take(MAX_LINE)).read_line(&mut line).map(|_| line)
}

/// A socket's path may have only about 100 bytes, so a deep folder is reached through its descriptor.
fn with_socket_path<T>(home: &Home, action: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = home.folder.join(SOCKET);
    if path.as_os_str().len() < 100 {
        return action(&path);
    }
    let folder = File::open(&home.folder)?;
    action(Path::new(&format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd())))
}
