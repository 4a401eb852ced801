//! Properties: how they are used, and what documents declare about them.

use std::collections::BTreeMap;

use super::sql::{Json, Row};
use super::{DocumentId, Ledger, PropertyId, Result, ShapeId, UriId};
use crate::typing::Declaration;

/// How many triples of each property and shape a document states.
pub type ShapeCounts = Vec<(ShapeId, u64)>;

#[derive(Clone, Debug)]
pub struct PropertyRecord {
    pub id: PropertyId,
    pub iri: String,
    pub look_up: Option<UriId>,
    pub judged_by: Option<String>,
    /// The number of its values of each shape, kept or not.
    pub shapes: Vec<(String, u64)>,
}

impl PropertyRecord {
    pub fn triples(&self) -> u64 {
        self.shapes.iter().map(|(_, count)| count).sum()
    }
}

fn read_declaration(row: &mut Row) -> Result<(String, Option<Declaration>)> {
    Ok((row.take()?, row.take::<Option<Json<_>>>()?.map(|json| json.0)))
}

impl Ledger {
    /// All properties, in the order of their IRIs.
    pub fn properties(&self) -> Result<Vec<PropertyRecord>> {
        let mut shapes = BTreeMap::<PropertyId, Vec<_>>::new();
        let read = |row: &mut Row| Ok((row.take()?, (row.take()?, row.take()?)));
        for (id, shape) in
            self.rows("SELECT property, name, triples FROM shapes WHERE triples > 0", &[], read)?
        {
            shapes.entry(id).or_default().push(shape);
        }
        self.rows("SELECT id, iri, look_up, judged_by FROM properties ORDER BY iri", &[], |row| {
            let id = row.take()?;
            let shapes = shapes.get(&id).cloned().unwrap_or_default();
            Ok(PropertyRecord { id, iri: row.take()?, look_up: row.take()?, judged_by: row.take()?, shapes })
        })
    }

    /// Whether any document states a triple with this property.
    pub fn uses_property(&self, iri: &str) -> Result<bool> {
        let shape = self.value::<ShapeId>(
            "SELECT shapes.id FROM properties JOIN shapes ON shapes.property = properties.id
             WHERE iri = ?1 AND triples > 0 LIMIT 1",
            &[&iri],
        );
        Ok(shape?.is_some())
    }

    /// The property's id. A new one is recorded as filtered by `judged_by`.
    pub fn ensure_property(&self, iri: &str, judged_by: &str) -> Result<PropertyId> {
        match self.value("SELECT id FROM properties WHERE iri = ?1", &[&iri])? {
            Some(id) => Ok(id),
            None => self.execute_returning(
                "INSERT INTO properties (iri, judged_by) VALUES (?1, ?2) RETURNING id",
                &[&iri, &judged_by],
            ),
        }
    }

    /// Has the triples of a property in a document judged again.
    pub fn add_rejudgement(&self, document: DocumentId, property: PropertyId) -> Result<()> {
        let sql = "INSERT INTO rejudgements (document, property) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
        self.execute(sql, &[&document, &property]).map(drop)
    }

    /// The same for every document that has a finding about the property.
    pub fn rejudge_findings(&self, property: PropertyId) -> Result<()> {
        let sql = "INSERT INTO rejudgements (document, property)
                   SELECT DISTINCT document, property FROM findings WHERE property = ?1 ON CONFLICT DO NOTHING";
        self.execute(sql, &[&property]).map(drop)
    }

    /// The same for every document whose graph is not in the store yet.
    pub fn rejudge_unwritten(&self, property: PropertyId) -> Result<()> {
        let sql = "INSERT INTO rejudgements (document, property) SELECT id, CAST(?1 AS BIGINT) FROM documents
                   WHERE graph IN (SELECT graph FROM unwritten) ON CONFLICT DO NOTHING";
        self.execute(sql, &[&property]).map(drop)
    }

    /// Some documents that are to be judged again, and whose graphs are written.
    pub fn documents_to_rejudge(&self, limit: usize) -> Result<Vec<DocumentId>> {
        self.values(
            "SELECT DISTINCT document FROM rejudgements WHERE NOT EXISTS
                (SELECT 1 FROM documents JOIN unwritten USING (graph) WHERE id = document)
             ORDER BY document LIMIT ?1",
            &[&limit],
        )
    }

    /// The properties to judge again in a document, which are then no longer listed.
    pub fn take_rejudgements(&self, document: DocumentId) -> Result<Vec<(PropertyId, String)>> {
        let sql = "SELECT id, iri FROM rejudgements JOIN properties ON id = property WHERE document = ?1";
        let properties = self.pairs(sql, &[&document])?;
        self.execute("DELETE FROM rejudgements WHERE document = ?1", &[&document])?;
        Ok(properties)
    }

    /// Whether any triple is yet to be judged again, or the outcome yet to be written.
    pub fn has_rejudgements(&self) -> Result<bool> {
        let sql = "SELECT 1 WHERE EXISTS (SELECT 1 FROM rejudgements) OR EXISTS (SELECT 1 FROM patches)";
        Ok(self.value::<i64>(sql, &[])?.is_some())
    }

    /// Returns whether the property is known at all.
    pub fn set_judged_by(&self, iri: &str, rule: Option<&str>) -> Result<bool> {
        Ok(self.execute("UPDATE properties SET judged_by = ?2 WHERE iri = ?1", &[&iri, &rule])? > 0)
    }

    pub fn set_look_up(&self, property: PropertyId, uri: UriId) -> Result<()> {
        self.execute("UPDATE properties SET look_up = ?2 WHERE id = ?1", &[&property, &uri]).map(drop)
    }

    pub fn ensure_shape(&self, property: PropertyId, name: &str) -> Result<ShapeId> {
        match self.value("SELECT id FROM shapes WHERE property = ?1 AND name = ?2", &[&property, &name])? {
            Some(id) => Ok(id),
            None => self.execute_returning(
                "INSERT INTO shapes (property, name) VALUES (?1, ?2) RETURNING id",
                &[&property, &name],
            ),
        }
    }

    pub fn add_to_shape(&self, shape: ShapeId, triples: i64) -> Result<()> {
        self.execute("UPDATE shapes SET triples = triples + ?2 WHERE id = ?1", &[&shape, &triples]).map(drop)
    }

    /// Replaces a document's counts, and returns those that it had.
    pub fn swap_shape_counts(&self, document: DocumentId, counts: &ShapeCounts) -> Result<ShapeCounts> {
        let old =
            self.row("SELECT counts FROM shape_counts WHERE document = ?1", &[&document], Row::take_json)?;
        if old.is_some() {
            self.execute("DELETE FROM shape_counts WHERE document = ?1", &[&document])?;
        }
        if !counts.is_empty() {
            self.execute(
                "INSERT INTO shape_counts (document, counts) VALUES (?1, ?2)",
                &[&document, &Json(counts)],
            )?;
        }
        Ok(old.unwrap_or_default())
    }

    /// Replaces what a document declares. Returns whether it declares anything, or did.
    pub fn set_declarations(
        &self,
        document: DocumentId,
        all: &BTreeMap<String, Declaration>,
    ) -> Result<bool> {
        let had_some = self.execute("DELETE FROM declarations WHERE document = ?1", &[&document])? > 0;
        for (property, declaration) in all {
            self.execute(
                "INSERT INTO declarations (document, property, declaration) VALUES (?1, ?2, ?3)",
                &[&document, property, &Json(declaration)],
            )?;
        }
        Ok(had_some || !all.is_empty())
    }

    /// A vocabulary that has moved to https may declare only a term's twin.
    pub fn declaration(&self, document: DocumentId, property: &str) -> Result<Option<Declaration>> {
        self.row(
            "SELECT declaration FROM declarations WHERE document = ?1 AND property IN (?2, ?3)
             ORDER BY property = ?3 LIMIT 1",
            &[&document, &property, &crate::uri::twin(property).unwrap_or_default()],
            Row::take_json,
        )
    }

    pub fn declarations_in(&self, document: DocumentId) -> Result<Vec<(String, Option<Declaration>)>> {
        self.rows(
            "SELECT property, declaration FROM declarations WHERE document = ?1",
            &[&document],
            read_declaration,
        )
    }

    pub fn properties_looked_up_at(&self, uri: UriId) -> Result<Vec<String>> {
        self.values("SELECT iri FROM properties WHERE look_up = ?1", &[&uri])
    }

    /// What each property's own document declares about its twin, and then about it.
    pub fn discovered(&self) -> Result<Vec<(String, Option<Declaration>)>> {
        self.rows(
            "SELECT iri, declaration FROM properties JOIN uris ON uris.id = look_up
             JOIN declarations ON declarations.document = uris.document
              AND property IN (iri, 'https' || SUBSTR(iri, 5), 'http' || SUBSTR(iri, 6))
             ORDER BY property = iri",
            &[],
            read_declaration,
        )
    }
}
