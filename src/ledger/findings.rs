//! The quarantine, and the other triples that the type filter had something to say about.

use std::collections::HashSet;
use std::io;

use oxrdf::{NamedNodeRef, NamedOrBlankNodeRef, Term, Triple};
use serde::{Deserialize, Serialize};

use super::sql::{Json, Row};
use super::{Document, DocumentId, Ledger, LedgerError, PropertyId, Result, name_hash, short_hash};
use crate::spool::{Item, put_text, take_text};
use crate::store::{GraphDigest, triple_hash};
use crate::typing::Reason;

const PAGE: usize = 1000;

/// A triple as its document states it, and what became of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub triple: Triple,
    pub ruling: Ruling,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ruling {
    Quarantined(Reason),
    /// Ill typed, but kept because the mode is `open`.
    Reported {
        reason: Reason,
        /// In a graph of format 1: whether the document also states the valid literal that was made of this one.
        is_also_stated: bool,
    },
    Repaired {
        #[serde(with = "n_triples")]
        object: Term,
        /// Whether the document also states the repaired triple, which then outlives the repair.
        is_also_stated: bool,
    },
}

impl Finding {
    pub fn is_quarantined(&self) -> bool {
        matches!(self.ruling, Ruling::Quarantined(_))
    }

    /// For a finding that puts a triple in the graph: whether that triple would be there without it.
    pub fn is_also_stated(&mut self) -> Option<&mut bool> {
        match &mut self.ruling {
            Ruling::Quarantined(_) => None,
            Ruling::Reported { is_also_stated, .. } | Ruling::Repaired { is_also_stated, .. } => {
                Some(is_also_stated)
            }
        }
    }

    /// What stands in the graph for this triple.
    pub fn stored(&self) -> Option<Triple> {
        match &self.ruling {
            Ruling::Quarantined(_) => None,
            Ruling::Reported { .. } => Some(self.triple.clone()),
            Ruling::Repaired { object, .. } => Some(Triple { object: object.clone(), ..self.triple.clone() }),
        }
    }
}

impl Item for Finding {
    fn weight(&self) -> usize {
        2 * self.triple.weight()
    }

    fn encode(&self, out: &mut Vec<u8>) -> io::Result<()> {
        put_text(out, &serde_json::to_string(&self.ruling)?);
        self.triple.encode(out)
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let ruling = serde_json::from_str(take_text(input)?).ok()?;
        Some(Self { triple: Triple::decode(input)?, ruling })
    }
}

mod n_triples {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'de, T, D>(deserializer: D) -> Result<T, D::Error>
    where
        T: FromStr<Err: Display>,
        D: Deserializer<'de>,
    {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

fn read_finding(row: &mut Row) -> Result<Finding> {
    let triple = row.take::<String>()?.parse().map_err(|_| LedgerError::Corrupt("triple"))?;
    Ok(Finding { triple, ruling: row.take_json()? })
}

fn subject_hash(subject: NamedOrBlankNodeRef<'_>) -> i64 {
    name_hash(&subject.to_string())
}

impl Ledger {
    pub fn save_finding(&self, document: DocumentId, property: PropertyId, finding: &Finding) -> Result<()> {
        let Finding { triple, ruling } = finding;
        let hash = short_hash(triple_hash(triple.as_ref()));
        let (subject, is_held) = (subject_hash(triple.subject.as_ref()), finding.is_quarantined());
        self.execute(
            "INSERT INTO findings (document, hash, property, is_held, triple, ruling, subject)
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
             ON CONFLICT (document, hash) DO UPDATE SET is_held = ?4, ruling = ?6",
            &[&document, &hash, &property, &is_held, &triple.to_string(), &Json(ruling), &subject],
        )
        .map(drop)
    }

    pub fn delete_finding(&self, document: DocumentId, triple: &Triple) -> Result<()> {
        let hash = short_hash(triple_hash(triple.as_ref()));
        self.execute("DELETE FROM findings WHERE document = ?1 AND hash = ?2", &[&document, &hash]).map(drop)
    }

    /// Dates the statements that a new version brings into the quarantine, which the outbox
    /// does not see. Call it while the findings of the old version are still there.
    pub fn record_quarantine(&self, document: &Document, quarantined: Vec<u128>) -> Result<()> {
        let held = "SELECT hash FROM findings WHERE document = ?1 AND is_held = 1";
        let mut dropped: HashSet<i64> = self.values(held, &[&document.id])?.into_iter().collect();
        let added: Vec<_> =
            quarantined.into_iter().filter(|&hash| !dropped.remove(&short_hash(hash))).collect();
        let dropped: Vec<_> = dropped.into_iter().map(|hash| hash.cast_unsigned().into()).collect();
        self.record_revision(document, &added, &dropped)
    }

    /// Clears a document's findings for those of its next version. They are kept aside until that is written.
    pub fn set_findings_aside(&self, document: DocumentId, graph: Option<GraphDigest>) -> Result<()> {
        self.execute(
            "INSERT INTO earlier_findings (document, graph_digest, hash, subject, property, is_held, triple, ruling)
             SELECT document, CAST(?2 AS TEXT), hash, subject, property, is_held, triple, ruling FROM findings
             WHERE document = ?1 ON CONFLICT DO NOTHING",
            &[&document, &graph.map(|digest| digest.to_string()).unwrap_or_default()],
        )?;
        self.execute("DELETE FROM findings WHERE document = ?1", &[&document]).map(drop)
    }

    /// Gives a document back the findings of the version that has this graph. Returns how many are quarantined.
    pub fn restore_findings(&self, document: DocumentId, graph: GraphDigest) -> Result<u64> {
        self.execute("DELETE FROM findings WHERE document = ?1", &[&document])?;
        self.execute(
            "INSERT INTO findings (document, hash, subject, property, is_held, triple, ruling)
             SELECT document, hash, subject, property, is_held, triple, ruling FROM earlier_findings
             WHERE document = ?1 AND graph_digest IN (?2, '') ON CONFLICT DO NOTHING",
            &[&document, &graph],
        )?;
        self.count_quarantined(document)
    }

    pub fn count_quarantined(&self, document: DocumentId) -> Result<u64> {
        let sql = "SELECT COUNT(*) FROM findings WHERE document = ?1 AND is_held = 1";
        Ok(self.value(sql, &[&document])?.unwrap_or(0))
    }

    /// All of a document's findings, read a page at a time.
    pub fn each_finding(&self, document: DocumentId) -> impl Iterator<Item = Result<Finding>> {
        let mut from = Some(i64::MIN);
        let pages = std::iter::from_fn(move || {
            let page = self.rows(
                "SELECT hash, triple, ruling FROM findings WHERE document = ?1 AND hash >= ?2
                 ORDER BY hash LIMIT ?3",
                &[&document, &from.take()?, &PAGE],
                |row| Ok((row.take::<i64>()?, read_finding(row)?)),
            );
            from = page.as_ref().ok().and_then(|page| page.get(PAGE - 1)?.0.checked_add(1));
            Some(page)
        });
        pages.flat_map(|page| match page {
            Ok(page) => page.into_iter().map(|(_, finding)| Ok(finding)).collect(),
            Err(error) => vec![Err(error)],
        })
    }

    pub fn findings_in(&self, document: DocumentId, limit: usize) -> Result<Vec<Finding>> {
        let mut findings = self.rows(
            "SELECT triple, ruling FROM findings WHERE document = ?1 LIMIT ?2",
            &[&document, &limit],
            read_finding,
        )?;
        findings.sort_by_cached_key(|finding| finding.triple.to_string());
        Ok(findings)
    }

    /// The findings about one subject, in whichever documents.
    pub fn findings_on(&self, subject: NamedNodeRef<'_>, limit: usize) -> Result<Vec<(DocumentId, Finding)>> {
        let mut findings = self.rows(
            "SELECT document, triple, ruling FROM findings WHERE subject = ?1 LIMIT ?2",
            &[&subject_hash(subject.into()), &limit],
            |row| Ok((row.take()?, read_finding(row)?)),
        )?;
        findings.retain(|(_, finding)| finding.triple.subject.as_ref() == subject.into());
        findings.sort_by_cached_key(|(_, finding)| finding.triple.to_string());
        Ok(findings)
    }

    /// One finding about a property: a quarantined triple if there is one.
    pub fn example_finding(&self, property: PropertyId) -> Result<Option<Finding>> {
        self.row(
            "SELECT triple, ruling FROM findings WHERE property = ?1 ORDER BY is_held DESC LIMIT 1",
            &[&property],
            read_finding,
        )
    }

    /// The number of quarantined triples of each property that has any, the largest first.
    pub fn rejections_by_property(&self) -> Result<Vec<(String, u64)>> {
        self.pairs(
            "SELECT iri, held FROM properties JOIN
                (SELECT property, COUNT(*) AS held FROM findings WHERE is_held = 1 GROUP BY property) AS counts
             ON property = id ORDER BY held DESC, iri",
            &[],
        )
    }
}
