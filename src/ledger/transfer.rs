//! Copies a whole ledger from one database engine to another.

use std::path::Path;

use super::sql::{Row, ToValue, Value};
use super::sqlite::Sqlite;
use super::{Format, Ledger, LedgerError, Result};

const ROWS_AT_ONCE: usize = 500;

struct Table {
    name: String,
    /// Its key comes first.
    columns: Vec<String>,
    key_length: usize,
}

impl Table {
    /// The tables that both engines have, as SQLite reads them from the format's schema.
    fn all(format: Format) -> Result<Vec<Self>> {
        let model = Ledger::new(Sqlite::in_memory(format)?);
        let names =
            model.values("SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY rowid", &[])?;
        names.into_iter().map(|name| Self::of(&model, name)).collect()
    }

    fn of(model: &Ledger, name: String) -> Result<Self> {
        let names = |sql| model.values::<String>(sql, &[&name]);
        let mut key = names("SELECT name FROM pragma_table_info(?1) WHERE pk > 0 ORDER BY pk")?;
        if key.is_empty() {
            key = names(
                r#"SELECT name FROM pragma_index_info((
                       SELECT i.name FROM pragma_index_list(?1) i WHERE "unique" AND NOT partial AND NOT EXISTS (
                           SELECT 1 FROM pragma_index_info(i.name) k JOIN pragma_table_info(?1) c USING (cid)
                           WHERE NOT c."notnull")))
                   ORDER BY seqno"#,
            )?;
        }
        if key.is_empty() {
            return Err(LedgerError::Database(format!("its table {name} has no key to copy it by").into()));
        }
        let mut others = names("SELECT name FROM pragma_table_info(?1)")?;
        others.retain(|column| !key.contains(column));
        Ok(Self { name, key_length: key.len(), columns: [key, others].concat() })
    }
}

impl Ledger {
    /// Writes a copy of the same format to a new SQLite file. It shows one moment, even while the ledger
    /// is being written, and holds nothing that was deleted.
    pub fn copy_to(&self, file: &Path) -> Result<()> {
        if !self.connection.can_be_shared() {
            return self.connection.execute("VACUUM INTO ?1", &[&&*file.to_string_lossy()]).map(drop);
        }
        self.hold()?;
        let copy = Self::new(Sqlite::open(file, self.format()?)?);
        copy.copy_from(self)?;
        copy.commit()
    }

    /// Fills a new ledger of the source's format, in one transaction that the caller commits.
    pub fn copy_from(&self, source: &Ledger) -> Result<()> {
        let schema = source.stored_schema()?;
        for table in Table::all(source.format()?)? {
            self.copy_table(source, &schema, &table)?;
        }
        // Whoever left a graph unwritten is no worker of this ledger.
        let repeats = "DELETE FROM unwritten WHERE worker > (SELECT MIN(worker) FROM unwritten AS other WHERE other.graph = unwritten.graph)";
        self.execute(repeats, &[])?;
        if source.format()? > Format::V1 {
            self.execute("UPDATE changes SET worker = 0 WHERE cursor IS NULL", &[])?;
        }
        self.execute("UPDATE unwritten SET worker = 0", &[]).map(drop)
    }

    fn copy_table(&self, source: &Ledger, schema: &str, table: &Table) -> Result<()> {
        let Table { name, key_length, .. } = table;
        let width = table.columns.len();
        let (columns, key) = (table.columns.join(", "), table.columns[..*key_length].join(", "));
        // The schema may have put rows there.
        self.execute(&format!("DELETE FROM {name}"), &[])?;
        let mut last_key: Vec<Value> = Vec::new();
        loop {
            let rest = if last_key.is_empty() {
                String::new()
            } else {
                format!("WHERE ({key}) > {}", tuple(0, *key_length))
            };
            let select =
                format!("SELECT {columns} FROM {schema}.{name} {rest} ORDER BY {key} LIMIT {ROWS_AT_ONCE}");
            let rows = source.connection.query(&select, &as_params(&last_key))?;
            let tuples: Vec<_> = (0..rows.len()).map(|row| tuple(row * width, width)).collect();
            let mut values: Vec<_> = rows.into_iter().flat_map(Row::into_values).collect();
            let Some(last_row) = values.len().checked_sub(width) else { return Ok(()) };
            self.execute(
                &format!("INSERT INTO {name} ({columns}) VALUES {}", tuples.join(", ")),
                &as_params(&values),
            )?;
            last_key = values.drain(last_row..).take(*key_length).collect();
        }
    }
}

/// `(?1, ?2)` and the like.
pub(super) fn tuple(before: usize, length: usize) -> String {
    format!("({})", (1..=length).map(|n| format!("?{}", before + n)).collect::<Vec<_>>().join(", "))
}

fn as_params<'a>(values: &'a [Value<'a>]) -> Vec<&'a dyn ToValue> {
    values.iter().map(|value| value as &dyn ToValue).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_of_every_format_has_a_key_to_copy_it_by() {
        Table::all(Format::CURRENT).unwrap();
        let tables = Table::all(Format::V1).unwrap();
        let key = |name: &str| {
            let table = tables.iter().find(|table| table.name == name).unwrap();
            table.columns[..table.key_length].join(" ")
        };
        assert_eq!(["uris", "queue", "findings"].map(key), ["id", "uri plan", "document hash"]);
    }
}
