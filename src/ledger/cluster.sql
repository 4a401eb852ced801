-- What a ledger in PostgreSQL has beside schema.sql.

-- A B-tree cannot hold a very long IRI. Writers take turns, so these stay unique without a constraint.
ALTER TABLE properties DROP CONSTRAINT properties_iri_key;
CREATE INDEX ON properties USING hash (iri);
ALTER TABLE shapes DROP CONSTRAINT shapes_property_name_key;
CREATE INDEX ON shapes (property);
ALTER TABLE declarations DROP CONSTRAINT declarations_pkey;
CREATE INDEX ON declarations (document);
CREATE INDEX ON declarations USING hash (property);

CREATE TABLE epoch (            -- one row, counted up whenever ranges or plans change
    number BIGINT NOT NULL
);
INSERT INTO epoch VALUES (1);

CREATE TABLE workers (
    id          INTEGER PRIMARY KEY,
    name        TEXT NOT NULL,
    plans       TEXT NOT NULL,
    expires_at  TIMESTAMPTZ NOT NULL,
    has_retired BOOLEAN NOT NULL DEFAULT false,
    -- Its default fails in a session of format 1, so one that began before an upgrade cannot join after it.
    format      BIGINT NOT NULL DEFAULT current_setting('ldcrawl.format')::BIGINT
);

CREATE TABLE leases (           -- the hosts whose queues a worker is visiting
    host   BIGINT PRIMARY KEY,
    worker BIGINT NOT NULL REFERENCES workers ON DELETE CASCADE,
    visits BIGINT NOT NULL
);

CREATE TABLE claims (           -- the URLs that a worker is fetching, and the scripts that it runs
    name   TEXT PRIMARY KEY,
    worker BIGINT NOT NULL REFERENCES workers ON DELETE CASCADE
);

CREATE TABLE idlers (           -- workers that had nothing to do after reading the news up to an item
    worker BIGINT PRIMARY KEY REFERENCES workers ON DELETE CASCADE,
    news   BIGINT NOT NULL
);

CREATE TABLE news (             -- the latest visits that ended and graphs that were written
    id         INTEGER PRIMARY KEY,
    worker     BIGINT NOT NULL,
    uri        BIGINT,
    is_notable BIGINT,          -- whether the others need the URI's record
    graph      TEXT
);
