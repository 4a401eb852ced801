//! Documents over time: when they came, and when they are due again.

use serde::Serialize;

use super::{Ledger, Result};
use crate::time::Timestamp;

const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;

/// Of today's documents, those that were first stored up to a moment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Growth {
    pub at: Timestamp,
    pub documents: u64,
    pub triples: u64,
}

/// Stored documents by how soon their next visit is. Each counts once, in the first that fits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Revisits {
    pub due: u64,
    pub hour: u64,
    pub day: u64,
    pub week: u64,
    pub month: u64,
    pub later: u64,
}

impl Ledger {
    /// Running totals, from nothing to the newest document, in about `steps` steps of whole seconds.
    pub fn growth(&self, steps: i64) -> Result<Vec<Growth>> {
        let oldest = "SELECT first_seen FROM documents WHERE graph IS NOT NULL ORDER BY id LIMIT 1";
        let newest = "SELECT first_seen FROM documents WHERE graph IS NOT NULL ORDER BY id DESC LIMIT 1";
        let Some((oldest, newest)) = self.value::<i64>(oldest, &[])?.zip(self.value::<i64>(newest, &[])?)
        else {
            return Ok(Vec::new());
        };
        let step = ((newest - oldest).abs() / steps / 1000 + 1) * 1000;
        let added: Vec<(i64, u64, u64)> = self.rows(
            "SELECT first_seen / ?1, COUNT(*), CAST(SUM(triples) AS BIGINT) FROM documents
             WHERE graph IS NOT NULL GROUP BY 1 ORDER BY 1",
            &[&step],
            |row| Ok((row.take()?, row.take()?, row.take()?)),
        )?;
        let (mut points, mut documents, mut triples) = (Vec::<Growth>::new(), 0, 0);
        for (period, more_documents, more_triples) in added {
            // Without this point, a pause would look like slow growth.
            if points.last().is_none_or(|last| last.at.0 < period * step) {
                points.push(Growth { at: Timestamp(period * step), documents, triples });
            }
            documents += more_documents;
            triples += more_triples;
            points.push(Growth { at: Timestamp((period + 1) * step), documents, triples });
        }
        Ok(points)
    }

    pub fn revisits(&self, now: Timestamp) -> Result<Revisits> {
        let [due, hour, day, week, month] = [0, HOUR, DAY, 7 * DAY, 30 * DAY].map(|wait| now.0 + wait);
        let revisits = self.row(
            "SELECT COUNT(*) FILTER (WHERE next_visit <= ?1),
                    COUNT(*) FILTER (WHERE next_visit > ?1 AND next_visit <= ?2),
                    COUNT(*) FILTER (WHERE next_visit > ?2 AND next_visit <= ?3),
                    COUNT(*) FILTER (WHERE next_visit > ?3 AND next_visit <= ?4),
                    COUNT(*) FILTER (WHERE next_visit > ?4 AND next_visit <= ?5),
                    COUNT(*) FILTER (WHERE next_visit > ?5)
             FROM documents WHERE graph IS NOT NULL
                AND owner NOT IN (SELECT id FROM uris WHERE dropped_by IS NOT NULL)",
            &[&due, &hour, &day, &week, &month],
            |row| {
                Ok(Revisits {
                    due: row.take()?,
                    hour: row.take()?,
                    day: row.take()?,
                    week: row.take()?,
                    month: row.take()?,
                    later: row.take()?,
                })
            },
        );
        Ok(revisits?.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ledger::Document;

    /// Documents of ten triples, each with when it was first seen and when it is due.
    fn ledger_of(times: &[(i64, i64)]) -> Ledger {
        let ledger = Ledger::in_memory().unwrap();
        ledger.save_document(&mut Document { url: "vocabulary".into(), ..Document::default() }).unwrap();
        for (n, &(first_seen, next_visit)) in times.iter().enumerate() {
            let mut document = Document {
                url: n.to_string(),
                graph: Some(n.to_string()),
                triples: 10,
                first_seen: Timestamp(first_seen),
                next_visit: Timestamp(next_visit),
                ..Document::default()
            };
            ledger.save_document(&mut document).unwrap();
        }
        ledger
    }

    #[test]
    fn growth_is_flat_during_a_pause() {
        let growth = ledger_of(&[(5100, 0), (5900, 0), (6000, 0), (20_500, 0)]).growth(100).unwrap();
        let points: Vec<_> =
            growth.iter().map(|point| (point.at.0, point.documents, point.triples)).collect();
        assert_eq!(points, [(5000, 0, 0), (6000, 2, 20), (7000, 3, 30), (20_000, 3, 30), (21_000, 4, 40)]);
        assert_eq!(ledger_of(&[]).growth(100).unwrap(), []);
    }

    #[test]
    fn a_document_counts_in_one_period() {
        let ledger = ledger_of(&[0, 1, HOUR, HOUR + 1, 8 * DAY, 31 * DAY].map(|due| (0, due)));
        let expected = Revisits { due: 1, hour: 2, day: 1, week: 0, month: 1, later: 1 };
        assert_eq!(ledger.revisits(Timestamp(0)).unwrap(), expected);
    }
}
