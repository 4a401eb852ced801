//! The dataset's table of ranges, and which properties have had theirs changed.

use std::collections::BTreeSet;

use super::filter::Filter;
use super::properties::Properties;
use crate::ledger::{Ledger, PropertyId, Result, TypeSettings, UriRecord};
use crate::typing::Rules;

pub struct Table {
    pub rules: Rules,
    pub settings: TypeSettings,
    pub properties: Properties,
    /// Properties whose stored triples may have been filtered by another rule than today's.
    pub outdated: BTreeSet<String>,
    filter: Filter,
    is_published: bool,
}

impl Table {
    pub fn load(ledger: &Ledger) -> Result<Self> {
        let settings = TypeSettings::default();
        let rules = Rules::new(settings.mode, settings.repair);
        let mut table = Self {
            filter: Filter::new(&rules),
            rules,
            settings,
            properties: Properties::default(),
            outdated: BTreeSet::new(),
            is_published: true,
        };
        table.reload(ledger).map(|()| table)
    }

    /// Reads the rules from the ledger again.
    pub fn reload(&mut self, ledger: &Ledger) -> Result<()> {
        self.properties.save_counts(ledger)?;
        let (rules, settings) = ledger.rules()?;
        self.rules = rules;
        self.settings = settings;
        self.is_published = false;
        self.outdated.clear();
        let mut changed = Vec::new();
        for property in ledger.properties()? {
            match property.judged_by {
                None => _ = self.outdated.insert(property.iri),
                Some(rule) if rule != self.rules.fingerprint(&property.iri) => changed.push(property.iri),
                Some(_) => {}
            }
        }
        self.outdate(ledger, changed)
    }

    /// Has the triples of these properties judged again, even if the process dies first.
    pub fn outdate(&mut self, ledger: &Ledger, properties: Vec<String>) -> Result<()> {
        if !properties.is_empty() {
            self.is_published = false;
            ledger.advance_epoch()?;
        }
        for property in properties {
            if ledger.set_judged_by(&property, None)? {
                self.outdated.insert(property);
            }
        }
        Ok(())
    }

    /// Takes in what the document of a look-up declares about one term.
    pub fn learn(&mut self, ledger: &Ledger, uri: &UriRecord, term: &str) -> Result<()> {
        let declaration = uri.document.map_or(Ok(None), |document| ledger.declaration(document, term))?;
        let changed = self.rules.set_discovered(term, declaration);
        self.outdate(ledger, changed)
    }

    /// The filter, brought up to date. Copying the rules is costly, so that waits until this is called.
    pub fn filter(&mut self) -> &Filter {
        if !std::mem::replace(&mut self.is_published, true) {
            self.filter.publish(&self.rules);
        }
        &self.filter
    }

    pub fn id_of(&mut self, ledger: &Ledger, property: &str) -> Result<PropertyId> {
        self.properties.id(ledger, &self.rules, property)
    }
}
