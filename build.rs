//! Tells the binary where a system RocksDB is, and fetches Yasgui, the web page's query editor, from npm into `OUT_DIR`.
//!
//! Where the fetch fails, the files are left empty and the page falls back to a plain editor.
//! `LDCRAWL_YASGUI=require` makes that an error, and `LDCRAWL_YASGUI=skip` does not try.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

const MANIFEST: &str = "web/package.json";
const LOCK: &str = "web/package-lock.json";
/// Each file's name in the package's `build` folder, and in `OUT_DIR`.
const FILES: [(&str, &str); 2] = [("yasgui.esm.js", "yasgui.js"), ("yasgui.min.css", "yasgui.css")];

fn main() -> io::Result<()> {
    if env::var_os("CARGO_FEATURE_SYSTEM_ROCKSDB").is_some() {
        set_rpath()?;
    }
    println!("cargo::rerun-if-changed={LOCK}");
    println!("cargo::rerun-if-env-changed=LDCRAWL_YASGUI");
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    match env::var("LDCRAWL_YASGUI").unwrap_or_default().as_str() {
        "skip" => return leave_out(&out),
        "require" => {
            if let Err(error) = fetch(&out) {
                println!("cargo::error=Yasgui cannot be fetched: {error}");
            }
        }
        "" => {
            if let Err(error) = fetch(&out) {
                println!("cargo::warning=the web page gets a plain editor in place of Yasgui: {error}");
                println!("cargo::warning=to try again, build with LDCRAWL_YASGUI=require");
                return leave_out(&out);
            }
        }
        other => println!("cargo::error=LDCRAWL_YASGUI is `{other}`, and can be `require` or `skip`"),
    }
    Ok(())
}

/// A RocksDB outside the system's own folders is not on the loader's path.
fn set_rpath() -> io::Result<()> {
    let library = pkg_config::Config::new().cargo_metadata(false).print_system_libs(false).probe("rocksdb");
    for folder in library.map_err(io::Error::other)?.link_paths {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
    Ok(())
}

/// A copy of the lock file that the files in `out` came by, or an empty file.
fn stamp(out: &Path) -> PathBuf {
    out.join("fetched-by.json")
}

fn leave_out(out: &Path) -> io::Result<()> {
    fs::write(stamp(out), "")?;
    FILES.iter().try_for_each(|(_, name)| fs::write(out.join(name), ""))
}

fn fetch(out: &Path) -> io::Result<()> {
    let lock = fs::read(LOCK)?;
    if fs::read(stamp(out)).is_ok_and(|stamp| stamp == lock) {
        return Ok(());
    }
    let project = out.join("npm");
    fs::create_dir_all(&project)?;
    fs::write(project.join("package.json"), fs::read(MANIFEST)?)?;
    fs::write(project.join("package-lock.json"), &lock)?;
    install(&project)?;
    for (from, to) in FILES {
        fs::copy(project.join("node_modules/@zazuko/yasgui/build").join(from), out.join(to))?;
    }
    fs::remove_dir_all(project)?;
    fs::write(stamp(out), lock)
}

/// npm checks each package against its hash in the lock file, and runs none of their code.
fn install(project: &Path) -> io::Result<()> {
    let is_offline = env::var("CARGO_NET_OFFLINE").is_ok_and(|value| value == "true");
    let output = Command::new("npm")
        .args(["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier"])
        // By default, npm takes minutes to find that there is no network.
        .args(["--fetch-retries=1", "--fetch-retry-mintimeout=1000", "--fetch-timeout=30000"])
        .args(["--loglevel=error", if is_offline { "--offline" } else { "--prefer-offline" }])
        .current_dir(project)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| io::Error::other(format!("npm cannot be run ({error})")))?;
    if output.status.success() {
        return Ok(());
    }
    let log = String::from_utf8_lossy(&output.stderr);
    let cause = log.lines().find(|line| !line.trim().is_empty()).unwrap_or("no message");
    Err(io::Error::other(format!("`npm ci` failed ({cause})")))
}
