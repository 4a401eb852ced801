use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::ledger::Database;
use crate::ledger::sqlite::Sqlite;
use crate::servers::Postgres;

fn file_of_format_1(folder: &TempDir) -> PathBuf {
    let file = folder.path().join("ledger.sqlite");
    let old = Sqlite::open(&file, Format::V1).unwrap();
    old.run_script("INSERT INTO hosts (name) VALUES ('example.org')").unwrap();
    file
}

fn lines(ledger: &Ledger, sql: &str) -> BTreeSet<String> {
    ledger.values(sql, &[]).unwrap().into_iter().collect()
}

#[track_caller]
fn assert_same(a: &BTreeSet<String>, b: &BTreeSet<String>) {
    assert!(!a.is_empty());
    assert_eq!(a.symmetric_difference(b).collect::<Vec<_>>(), Vec::<&String>::new());
}

/// Compares the columns that `sql` lists for each table of a new ledger.
fn assert_shows_current_columns(reader: &Ledger, sql: &str) {
    let new = Ledger::in_memory().unwrap();
    for table in lines(&new, "SELECT name FROM sqlite_schema WHERE type = 'table'") {
        let expected = lines(&new, &format!("SELECT name FROM pragma_table_info('{table}')"));
        assert_eq!(lines(reader, &sql.replace("{table}", &table)), expected, "{table}");
        reader.query(&format!("SELECT * FROM {table}"), &[]).unwrap();
    }
}

#[test]
fn an_upgraded_file_has_the_tables_and_indexes_of_a_new_one() {
    let folder = TempDir::new().unwrap();
    let upgraded = Ledger::open(&file_of_format_1(&folder)).unwrap();
    let new = Ledger::in_memory().unwrap();
    for sql in [
        "SELECT concat_ws(' ', t.name, c.name, c.type, c.\"notnull\", c.pk)
         FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'",
        "SELECT concat_ws(' ', t.name, i.\"unique\", i.partial, (SELECT group_concat(name) FROM pragma_index_info(i.name)))
         FROM sqlite_schema t, pragma_index_list(t.name) i WHERE t.type = 'table'",
    ] {
        assert_same(&lines(&upgraded, sql), &lines(&new, sql));
    }
    assert_eq!([upgraded.format().unwrap(), new.format().unwrap()], [Format::CURRENT; 2]);
    assert_eq!(upgraded.hosts().unwrap().len(), 1);
}

#[test]
fn a_file_of_format_1_is_read_and_copied_as_it_is() {
    let folder = TempDir::new().unwrap();
    let file = file_of_format_1(&folder);
    let before = std::fs::read(&file).unwrap();
    let reader = Ledger::open_read_only(&file).unwrap();
    assert_shows_current_columns(&reader, "SELECT name FROM pragma_table_info('{table}')");
    assert_copy_has_format_1(&reader);
    drop(reader);
    assert!(std::fs::read(&file).unwrap() == before);
}

fn assert_copy_has_format_1(reader: &Ledger) {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("copy");
    reader.copy_to(&file).unwrap();
    let (copy, old) = (Ledger::open_read_only(&file).unwrap(), Sqlite::in_memory(Format::V1).unwrap());
    let sql = "SELECT sql FROM main.sqlite_schema WHERE sql IS NOT NULL";
    assert_same(&lines(&copy, sql), &lines(&Ledger::new(old), sql));
    assert_eq!(copy.format().unwrap(), Format::V1);
    assert_eq!(copy.hosts().unwrap().len(), reader.hosts().unwrap().len());
}

#[test]
fn an_upgrade_that_fails_leaves_format_1() {
    let folder = TempDir::new().unwrap();
    let file = file_of_format_1(&folder);
    let old = Sqlite::open(&file, Format::V1).unwrap();
    old.run_script("CREATE TABLE stamp (in_the_way TEXT)").unwrap();
    assert!(Ledger::open(&file).is_err());
    assert_eq!(Ledger::open_read_only(&file).unwrap().format().unwrap(), Format::V1);
    old.run_script("DROP TABLE stamp").unwrap();
    assert_eq!(Ledger::open(&file).unwrap().format().unwrap(), Format::CURRENT);
}

#[test]
fn a_file_of_a_newer_format_is_refused() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("ledger.sqlite");
    Ledger::open(&file).unwrap().connection.run_script("PRAGMA user_version = 99").unwrap();
    for opened in [Ledger::open(&file), Ledger::open_read_only(&file)] {
        assert!(matches!(opened, Err(LedgerError::NewerFormat(99))));
    }
}

#[test]
fn each_engine_gets_its_own_lines() {
    let script = "a TEXT\n-- engine: sqlite\nb\n-- engine: postgres\nCAST(c AS TEXT)\n-- engine: any\nd";
    assert_eq!(Engine::Sqlite.translate(script), "a TEXT\nb\nd");
    assert_eq!(Engine::Postgres.translate(script), "a TEXT COLLATE \"C\"\nCAST(c AS TEXT)\nd");
}

#[test]
#[ignore = "needs PostgreSQL and the shared folder"]
fn servers_shared_a_database_of_format_1_is_read_as_it_is_and_upgraded_once_its_workers_end() {
    let server = Postgres::start();
    let shared = std::env::var_os("LDCRAWL_SHARED").expect("LDCRAWL_SHARED names the shared folder");
    let dump = Path::new(&shared).join("released/4136722/cluster/ledger.sql");
    server.sql(&std::fs::read_to_string(dump).unwrap());
    let database: Database = server.url().parse().unwrap();

    let reader = database.open("default").unwrap();
    let totals = serde_json::to_value(reader.totals().unwrap()).unwrap();
    assert_shows_current_columns(
        &reader,
        "SELECT attname::TEXT FROM pg_attribute WHERE attrelid = '{table}'::regclass AND attnum > 0 AND NOT attisdropped",
    );
    assert_copy_has_format_1(&reader);
    reader.commit().unwrap();
    assert!(reader.execute("DELETE FROM hosts", &[]).is_err());
    drop(reader);

    server.sql("UPDATE ldcrawl_2.workers SET expires_at = now() + INTERVAL '1 hour'");
    let refusal = database.upgrade().unwrap_err().to_string();
    assert!(refusal.contains("vm pid 9588"), "{refusal}");
    assert_eq!(server.sql("SELECT version FROM ldcrawl.format"), "1");

    server.sql("UPDATE ldcrawl_2.workers SET expires_at = now()");
    database.upgrade().unwrap();
    database.create("new", |_| Ok::<_, LedgerError>(())).unwrap();
    let [mut upgraded, second, new] = ["default", "second", "new"].map(|name| database.open(name).unwrap());
    for sql in [
        "SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, is_identity, collation_name)
         FROM information_schema.columns WHERE table_schema = current_schema()",
        "SELECT regexp_replace(indexdef, 'INDEX \\S+ ON \\w+', '') FROM pg_indexes WHERE schemaname = current_schema()",
    ] {
        assert_same(&lines(&upgraded, sql), &lines(&new, sql));
        assert_same(&lines(&second, sql), &lines(&new, sql));
    }
    assert_eq!(serde_json::to_value(upgraded.totals().unwrap()).unwrap(), totals);
    upgraded.join(database.open("default").unwrap(), "new", "plan", Duration::from_hours(1)).unwrap();
    // The sessions of format 1 lack the setting.
    new.connection.run_script("RESET ldcrawl.format").unwrap();
    assert!(
        new.execute("INSERT INTO workers (name, plans, expires_at) VALUES ('', '', now())", &[]).is_err()
    );
}
