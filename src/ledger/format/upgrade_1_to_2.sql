-- Gives a ledger of format 1 the tables of schema.sql and cluster.sql. It runs in one transaction.

CREATE TABLE stamp (
    dataset TEXT PRIMARY KEY,
    writes  BIGINT NOT NULL,
    nonce   BIGINT NOT NULL
);

-- engine: postgres
ALTER TABLE workers ADD COLUMN format BIGINT NOT NULL DEFAULT current_setting('ldcrawl.format')::BIGINT;
-- engine: any
