//! `migrate`: from a store's folder to servers, or back.

use std::io::Write;

use super::args::{Data, Destination};
use crate::diagnostic::Diagnostic;
use crate::home::{Migration, Occupied};
use crate::plan::DatasetName;
use crate::terminal::counted;

pub fn run(to: Option<Destination>, data: &Data, out: &mut dyn Write) -> anyhow::Result<()> {
    let home = data.home();
    if !home.servers().hold_something() {
        let mistake = Diagnostic::new("there is no cluster to migrate to or from");
        return Err(mistake
            .help("name it with --ledger, or --remote-store and --remote-query, or all three")
            .into());
    }
    let (mut embedded, mut served) = (home.embedded_datasets()?, home.served_datasets()?);
    for names in [&mut embedded, &mut served] {
        names.retain(|name| data.dataset.as_ref().is_none_or(|only| only == name));
    }
    let to = match (to, embedded.is_empty(), served.is_empty()) {
        (Some(to), ..) => to,
        (None, _, true) => Destination::Cluster,
        (None, true, false) => Destination::Embedded,
        (None, false, false) => {
            let mistake = Diagnostic::new("both the folder and the cluster hold datasets");
            return Err(mistake.help("give the direction: --to cluster, or --to embedded").into());
        }
    };
    let (folder, cluster) = (format!("the store at {}", data.store.display()), "the cluster".to_owned());
    let (names, source, target) = match to {
        Destination::Cluster => (embedded, folder, cluster),
        Destination::Embedded => (served, cluster, folder),
    };
    if names.is_empty() {
        let which = data.dataset.as_ref().map(|name| format!(" named `{name}`")).unwrap_or_default();
        return Err(Diagnostic::new(format!("{source} has no dataset{which} to migrate")).into());
    }
    let migration = Migration::begin(&home)?;
    for name in names {
        let moved = match to {
            Destination::Cluster => migration.to_servers(&name),
            Destination::Embedded => migration.to_folder(&name),
        };
        moved.map_err(|error| match error.downcast_ref() {
            Some(occupied) => refusal(occupied, &name, data).into(),
            None => error,
        })?;
        let totals = home.read_ledger(&name)?.totals()?;
        let (documents, triples) = (counted(totals.documents, "document"), counted(totals.triples, "triple"));
        writeln!(out, "The dataset `{name}` is now in {target}: {documents} with {triples}.")?;
        out.flush()?;
    }
    Ok(())
}

/// Advises a removal only where that can reach nothing but the copy that is in the way.
fn refusal(occupied: &Occupied, name: &DatasetName, data: &Data) -> Diagnostic {
    let removal = |flags| {
        format!(
            "if that copy may go, `ldcrawl datasets remove {name}{flags} --dry-run` shows how much it holds, and removes it without --dry-run"
        )
    };
    let advice = match occupied {
        Occupied::Folder if data.home().servers().hold_everything() => {
            format!("choose another --store, or {}", removal(data.flags_of_folder()))
        }
        // The folder's graphs are then the only ones, whichever ledger is the newer.
        Occupied::Folder => "with --embedded, commands use that copy".to_owned(),
        Occupied::Database => removal(data.flags_of_servers()),
        Occupied::RemoteStore => {
            "its graphs belong to another ledger, so choose another --remote-store".to_owned()
        }
    };
    Diagnostic::new(format!("{occupied} has a dataset named `{name}` already"))
        .help(format!("nothing was overwritten; {advice}"))
}
