//! The ledger's ids of properties, and the counts of their values that inference and reports draw on.

use std::collections::BTreeMap;
use std::mem;

use rustc_hash::FxHashMap;

use crate::crawler::edition::Counts;
use crate::ledger::{DocumentId, Ledger, PropertyId, Result, ShapeCounts, ShapeId};
use crate::typing::Rules;

#[derive(Default)]
pub struct Properties {
    ids: FxHashMap<String, (PropertyId, FxHashMap<String, ShapeId>)>,
    /// Changes to the counts of shapes, saved at each commit instead of for each document.
    growth: BTreeMap<ShapeId, i64>,
}

impl Properties {
    /// A new property is recorded as judged by these rules.
    pub fn id(&mut self, ledger: &Ledger, rules: &Rules, property: &str) -> Result<PropertyId> {
        if let Some(&(id, _)) = self.ids.get(property) {
            return Ok(id);
        }
        let id = ledger.ensure_property(property, &rules.fingerprint(property))?;
        self.ids.insert(property.to_owned(), (id, FxHashMap::default()));
        Ok(id)
    }

    fn shape_id(&mut self, ledger: &Ledger, rules: &Rules, property: &str, shape: &str) -> Result<ShapeId> {
        if let Some(&id) = self.ids.get(property).and_then(|(_, shapes)| shapes.get(shape)) {
            return Ok(id);
        }
        let id = ledger.ensure_shape(self.id(ledger, rules, property)?, shape)?;
        if let Some((_, shapes)) = self.ids.get_mut(property) {
            shapes.insert(shape.to_owned(), id);
        }
        Ok(id)
    }

    /// Replaces a document's share of the counts.
    pub fn count(
        &mut self,
        ledger: &Ledger,
        rules: &Rules,
        document: DocumentId,
        counts: &Counts,
    ) -> Result<()> {
        let mut share = ShapeCounts::new();
        for (property, shapes) in counts.iter() {
            for (shape, count) in shapes {
                share.push((self.shape_id(ledger, rules, property, shape)?, *count));
            }
        }
        for (shape, count) in ledger.swap_shape_counts(document, &share)? {
            *self.growth.entry(shape).or_default() -= count.cast_signed();
        }
        for (shape, count) in share {
            *self.growth.entry(shape).or_default() += count.cast_signed();
        }
        Ok(())
    }

    pub fn save_counts(&mut self, ledger: &Ledger) -> Result<()> {
        let mut growth = mem::take(&mut self.growth).into_iter().filter(|&(_, triples)| triples != 0);
        growth.try_for_each(|(shape, triples)| ledger.add_to_shape(shape, triples))
    }
}
