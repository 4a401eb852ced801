-- Gives a ledger of format 1 the tables of schema.sql and cluster.sql. It runs in one transaction.

ALTER TABLE plans RENAME COLUMN sowings TO generation;
ALTER TABLE plans ADD COLUMN last_pass BIGINT;
ALTER TABLE plans ADD COLUMN next_pass BIGINT;
ALTER TABLE plans ADD COLUMN is_at_limit BIGINT NOT NULL DEFAULT 0;
ALTER TABLE plans ADD COLUMN revisit_max BIGINT;
ALTER TABLE plans ADD COLUMN refreshed_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE plans ADD COLUMN scope_state BIGINT NOT NULL DEFAULT 0;
ALTER TABLE plans ADD COLUMN has_lost_links BIGINT NOT NULL DEFAULT 0;
ALTER TABLE plans ADD COLUMN history BIGINT;
ALTER TABLE plans ADD COLUMN definition TEXT;
-- No links were recorded, so each plan works out its scope from the stored graphs when it next runs.
UPDATE plans SET scope = NULL;

ALTER TABLE choices RENAME COLUMN place TO name;
ALTER TABLE queue ADD COLUMN leads TEXT;
ALTER TABLE unwritten DROP COLUMN epoch;
ALTER TABLE censuses RENAME TO shape_counts;

ALTER TABLE uris ADD COLUMN dropped_by BIGINT;
ALTER TABLE uris ADD COLUMN retention BIGINT NOT NULL DEFAULT 0;
CREATE INDEX uris_dropped ON uris (dropped_by) WHERE dropped_by IS NOT NULL;
UPDATE uris SET dropped_by = 0 WHERE NOT EXISTS (SELECT 1 FROM queue WHERE uri = uris.id);
-- Pinned are the documents that are in no queue, and those that were crawled without a plan.
UPDATE uris SET retention = 1 WHERE role <= 2 AND (
    EXISTS (SELECT 1 FROM queue JOIN plans ON plans.id = plan WHERE uri = uris.id AND types IS NULL)
    OR (document IS NOT NULL AND dropped_by IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM uris AS other WHERE other.document = uris.document AND other.role <= 2 AND other.dropped_by IS NULL)));
UPDATE uris SET cause = 'this machine' WHERE cause IN ('disk', 'temporary file', 'write failed');

ALTER TABLE documents RENAME COLUMN recipe TO settings;
ALTER TABLE documents ADD COLUMN role BIGINT NOT NULL DEFAULT 0;
ALTER TABLE documents ADD COLUMN parser TEXT;
ALTER TABLE documents ADD COLUMN contexts TEXT;
ALTER TABLE documents ADD COLUMN is_partial BIGINT NOT NULL DEFAULT 0;
ALTER TABLE documents ADD COLUMN graph_digest TEXT;
UPDATE documents SET role = (SELECT role FROM uris WHERE uris.id = owner)
WHERE owner IN (SELECT id FROM uris WHERE role <> 0);
UPDATE documents SET is_partial = 1, digest = REPLACE(digest, ' in part', '') WHERE digest LIKE '% in part';

ALTER TABLE listings ADD COLUMN has_superseded BIGINT NOT NULL DEFAULT 0;
CREATE INDEX listings_with_superseded ON listings (document) WHERE has_superseded = 1;

CREATE TABLE failing_hosts (
    host  BIGINT PRIMARY KEY,
    since BIGINT NOT NULL,
    error TEXT NOT NULL
);

CREATE TABLE links (
    document BIGINT NOT NULL,
    plan     BIGINT NOT NULL,
    targets  TEXT NOT NULL,
    PRIMARY KEY (document, plan)
);

CREATE TABLE feeds (
    document     BIGINT PRIMARY KEY,
    read_to      TEXT,
    generation   BIGINT NOT NULL,
    batch        BIGINT NOT NULL,
    progress     TEXT NOT NULL,
    stored_to    TEXT,
    stored_batch BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE entries (
    url          TEXT NOT NULL,
    role         BIGINT NOT NULL,
    document     BIGINT NOT NULL,
    spelling     TEXT,
    version      TEXT NOT NULL,
    is_withdrawn BIGINT NOT NULL,
    batch        BIGINT NOT NULL,
    PRIMARY KEY (url, role, document)
) WITHOUT ROWID;
CREATE INDEX entries_by_batch ON entries (document, batch);

CREATE TABLE patches (
    graph    TEXT NOT NULL,
    part     BIGINT NOT NULL,
    is_added BIGINT NOT NULL,
    triples  TEXT NOT NULL,
    PRIMARY KEY (graph, part)
);

CREATE TABLE spellings (
    graph      BIGINT NOT NULL,
    triple     BIGINT NOT NULL,
    form       BIGINT NOT NULL,
    spelling   TEXT NOT NULL,
    dropped_at BIGINT,
    PRIMARY KEY (graph, triple, form)
) WITHOUT ROWID;
CREATE INDEX spellings_dropped ON spellings (dropped_at) WHERE dropped_at IS NOT NULL;

CREATE TABLE history (
    id        BIGINT PRIMARY KEY,
    begins_at BIGINT NOT NULL,
    oldest    BIGINT NOT NULL,
    latest    BIGINT NOT NULL,
    latest_at BIGINT NOT NULL,
    version   BIGINT NOT NULL
);

CREATE TABLE changes (
    id              INTEGER PRIMARY KEY,
    graph           TEXT NOT NULL,
    graph_hash      BIGINT NOT NULL,
    worker          BIGINT NOT NULL,
    kind            BIGINT,
    lines           BIGINT NOT NULL DEFAULT 0,
    gains_spellings BIGINT NOT NULL DEFAULT 0,
    cursor          BIGINT,
    made_at         BIGINT
);
CREATE INDEX changes_by_graph ON changes (graph_hash, cursor);
CREATE INDEX changes_by_cursor ON changes (cursor);
CREATE INDEX changes_by_time ON changes (made_at, cursor) WHERE made_at IS NOT NULL;

CREATE TABLE differences (
    change BIGINT NOT NULL,
    part   BIGINT NOT NULL,
    lines  TEXT NOT NULL,
    PRIMARY KEY (change, part)
);

CREATE TABLE earlier_findings (
    document     BIGINT NOT NULL,
    graph_digest TEXT NOT NULL,
    hash         BIGINT NOT NULL,
    subject      BIGINT NOT NULL,
    property     BIGINT NOT NULL,
    is_held      BIGINT NOT NULL,
    triple       TEXT NOT NULL,
    ruling       TEXT NOT NULL,
    PRIMARY KEY (document, graph_digest, hash)
);

CREATE TABLE rejudgements (
    document BIGINT NOT NULL,
    property BIGINT NOT NULL,
    PRIMARY KEY (document, property)
) WITHOUT ROWID;

CREATE TABLE stamp (
    dataset TEXT PRIMARY KEY,
    writes  BIGINT NOT NULL,
    nonce   BIGINT NOT NULL
);

-- engine: postgres
ALTER TABLE workers ADD COLUMN format BIGINT NOT NULL DEFAULT current_setting('ldcrawl.format')::BIGINT;
-- engine: any
