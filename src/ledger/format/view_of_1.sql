-- Shows a ledger of format 1 to one reader as schema.sql describes it, without writing to it.
-- A temporary view or table hides the stored one of the same name, which {stored}.NAME still reaches.

CREATE TEMP TABLE stamp (dataset TEXT, writes BIGINT, nonce BIGINT);
