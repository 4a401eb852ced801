//! Where a dataset is kept, in words for people. They hold no password and no key.

use url::{Position, Url};

use super::{Home, Servers};
use crate::plan::DatasetName;

impl Home {
    /// All that a change to the dataset touches, such as "the folder /var/lib/ldcrawl".
    pub fn location_of(&self, name: &DatasetName) -> anyhow::Result<String> {
        let uses_folder = match &self.servers.database {
            // With a ledger of its own, the folder's dataset of that name is another one.
            Some(_) => self.servers.remote.is_none() && !self.ledger_file(name).exists(),
            None => {
                // If the folder has the graphs, then those in a remote store belong to another ledger.
                self.expect_no_rival_half(name)?;
                true
            }
        };
        let folder = format!("the folder {}", std::path::absolute(&self.folder)?.display());
        let parts = uses_folder.then_some(folder).into_iter().chain(self.servers.description());
        Ok(parts.collect::<Vec<_>>().join(" and "))
    }
}

impl Servers {
    /// `None` if there are no servers.
    pub fn description(&self) -> Option<String> {
        let database = self.database.as_ref().map(|database| format!("the database {database}"));
        let remote = self.remote.as_ref().map(|urls| match Url::parse(&urls.graph_store) {
            Ok(url) => format!("the remote store {}", &url[Position::BeforeHost..Position::AfterPath]),
            Err(_) => "the remote store".to_owned(),
        });
        database.into_iter().chain(remote).reduce(|database, remote| format!("{database} and {remote}"))
    }
}
