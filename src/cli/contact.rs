//! The contact that goes into `User-Agent`, from outside a plan.

use clap::Args;

use crate::diagnostic::Diagnostic;
use crate::fetch::Settings;
use crate::plan::Plan;

const VARIABLE: &str = "LDCRAWL_CONTACT";

#[derive(Clone, Debug, Args)]
pub struct Contact {
    /// A URL or an address at which publishers can reach you, sent in User-Agent. Some refuse a crawler
    /// without one [default: the plan's http.contact, else LDCRAWL_CONTACT]
    #[arg(long, value_name = "CONTACT")]
    contact: Option<String>,
}

impl Contact {
    pub fn give_to(&self, plans: &mut [Plan]) -> Result<(), Diagnostic> {
        let checked = |source: &str, text: &str| {
            Settings::check_contact(text.trim()).map(|()| text.trim().to_owned()).map_err(|cause| {
                Diagnostic::new(format!("{source}: {cause}"))
                    .help("give a URL or an address, such as `mailto:ops@example.org`")
            })
        };
        let flag = self.contact.as_deref().map(|text| checked("--contact", text)).transpose()?;
        let variable = std::env::var_os(VARIABLE).filter(|text| !text.is_empty());
        let variable = variable.map(|text| checked(VARIABLE, &text.to_string_lossy())).transpose()?;
        for Plan { fetch, .. } in plans {
            fetch.contact = flag.clone().or(fetch.contact.take()).or(variable.clone());
        }
        Ok(())
    }
}
