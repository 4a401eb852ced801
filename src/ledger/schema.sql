-- Times are milliseconds since the Unix epoch. Part of the store's format: see docs/storage.md.

CREATE TABLE plans (
    id             INTEGER PRIMARY KEY,
    name           TEXT NOT NULL UNIQUE,
    prefixes       TEXT NOT NULL,
    run_at         BIGINT NOT NULL,  -- highest for the plan that ran last
    scope          TEXT,        -- a digest of the rules that its part of the queue was built by
    generation     BIGINT NOT NULL DEFAULT 0,  -- how often that part was built afresh
    pass           BIGINT,      -- when its unfinished pass began
    last_pass      BIGINT,      -- when its last finished pass began
    next_pass      BIGINT,
    is_at_limit    BIGINT NOT NULL DEFAULT 0,
    fired_at       BIGINT,      -- its schedule has started every pass up to this time
    types          TEXT,        -- JSON; null for a plan that has no say in types
    revisit_max    BIGINT,
    refreshed_at   BIGINT NOT NULL DEFAULT 0,
    scope_state    BIGINT NOT NULL DEFAULT 0,
    has_lost_links BIGINT NOT NULL DEFAULT 0,  -- since its last sweep began
    history        BIGINT,      -- for how long it wants changes kept
    definition     TEXT         -- JSON: its keys, without secrets
);

CREATE TABLE choices (          -- the bindings that a script's `select`s took
    plan   BIGINT NOT NULL,
    name   TEXT NOT NULL,
    chosen TEXT NOT NULL,
    PRIMARY KEY (plan, name)
) WITHOUT ROWID;

CREATE TABLE hosts (
    id           INTEGER PRIMARY KEY,
    name         TEXT NOT NULL UNIQUE,
    paused_until BIGINT
);

CREATE TABLE failing_hosts (
    host  BIGINT PRIMARY KEY,
    since BIGINT NOT NULL,
    error TEXT NOT NULL
);

CREATE TABLE uris (
    id          INTEGER PRIMARY KEY,
    url         TEXT NOT NULL,
    role        BIGINT NOT NULL,
    spelling    TEXT,           -- the IRI, where it differs from the URL
    host        BIGINT NOT NULL,
    state       BIGINT NOT NULL DEFAULT 0,
    document    BIGINT,
    redirects   TEXT,
    status      BIGINT,
    cause       TEXT,
    error       TEXT,
    failures    BIGINT NOT NULL DEFAULT 0,
    misses      BIGINT NOT NULL DEFAULT 0,
    fetched_at  BIGINT,
    next_visit  BIGINT,
    modified_at BIGINT,
    dropped_by  BIGINT,         -- the last plan that reached it, once none does
    retention   BIGINT NOT NULL DEFAULT 0,
    UNIQUE (url, role)
);
CREATE INDEX uris_by_document ON uris (document) WHERE document IS NOT NULL;
CREATE INDEX uris_dropped ON uris (dropped_by) WHERE dropped_by IS NOT NULL;

CREATE TABLE queue (            -- each plan's scope, and when each URI in it is due
    uri       BIGINT NOT NULL,
    plan      BIGINT NOT NULL,
    host      BIGINT NOT NULL,
    tier      BIGINT NOT NULL,
    due       BIGINT NOT NULL,  -- before the first visit, the depth: so the shallowest goes first
    depth     BIGINT NOT NULL,
    via       BIGINT,
    walks     TEXT,
    expansion BIGINT NOT NULL,
    leads     TEXT,             -- JSON: where it leads beside the links of its document
    PRIMARY KEY (uri, plan)
) WITHOUT ROWID;
CREATE INDEX queue_by_due ON queue (plan, host, tier, due, uri);
CREATE INDEX queue_to_expand ON queue (plan, expansion, depth) WHERE expansion > 0;

CREATE TABLE links (            -- the URIs that a plan follows from a document
    document BIGINT NOT NULL,
    plan     BIGINT NOT NULL,
    targets  TEXT NOT NULL,
    PRIMARY KEY (document, plan)
);

CREATE TABLE documents (
    id            INTEGER PRIMARY KEY,
    url           TEXT NOT NULL UNIQUE,
    graph         TEXT UNIQUE,  -- null for a vocabulary or a sitemap
    owner         BIGINT NOT NULL,
    headers       TEXT NOT NULL,
    settings      TEXT NOT NULL,
    digest        TEXT,
    history       TEXT NOT NULL,
    triples       BIGINT NOT NULL,
    rejected      BIGINT NOT NULL,
    syntax_errors BIGINT NOT NULL,
    first_error   TEXT,
    first_seen    BIGINT NOT NULL,
    changed_at    BIGINT NOT NULL,
    fetched_at    BIGINT NOT NULL,
    next_visit    BIGINT NOT NULL,
    role          BIGINT NOT NULL DEFAULT 0,
    parser        TEXT,
    contexts      TEXT,
    is_partial    BIGINT NOT NULL DEFAULT 0,
    graph_digest  TEXT
);

CREATE TABLE unwritten (        -- graphs whose change is recorded here but may not be in the store yet
    graph  TEXT NOT NULL,
    worker BIGINT NOT NULL,     -- 0 unless the ledger is shared
    PRIMARY KEY (graph, worker)
) WITHOUT ROWID;

CREATE TABLE patches (          -- the patches among them, as N-Triples, so that they outlive a crash
    graph    TEXT NOT NULL,
    part     BIGINT NOT NULL,
    is_added BIGINT NOT NULL,
    triples  TEXT NOT NULL,
    PRIMARY KEY (graph, part)
);

CREATE TABLE spellings (        -- the published forms of a stored triple, unless its own is the only one
    graph      BIGINT NOT NULL, -- hashes: of the graph's name, of the stored triple, and of the published one
    triple     BIGINT NOT NULL,
    form       BIGINT NOT NULL,
    spelling   TEXT NOT NULL,
    dropped_at BIGINT,          -- it outlasts its triple, for those who read an earlier snapshot
    PRIMARY KEY (graph, triple, form)
) WITHOUT ROWID;
CREATE INDEX spellings_dropped ON spellings (dropped_at) WHERE dropped_at IS NOT NULL;

CREATE TABLE history (          -- at most one row
    id        BIGINT PRIMARY KEY,
    begins_at BIGINT NOT NULL,
    oldest    BIGINT NOT NULL,  -- cursors: the changes after this one are kept, up to the latest
    latest    BIGINT NOT NULL,
    latest_at BIGINT NOT NULL,
    version   BIGINT NOT NULL   -- counts the edits of `changes`
);

CREATE TABLE changes (          -- a row is durable before the store is touched, and gets its cursor afterwards
    id              INTEGER PRIMARY KEY,
    graph           TEXT NOT NULL,
    graph_hash      BIGINT NOT NULL,
    worker          BIGINT NOT NULL,
    kind            BIGINT,     -- null while the versions are compared
    lines           BIGINT NOT NULL DEFAULT 0,
    gains_spellings BIGINT NOT NULL DEFAULT 0,
    cursor          BIGINT,
    made_at         BIGINT
);
CREATE INDEX changes_by_graph ON changes (graph_hash, cursor);
CREATE INDEX changes_by_cursor ON changes (cursor);
CREATE INDEX changes_by_time ON changes (made_at, cursor) WHERE made_at IS NOT NULL;

CREATE TABLE differences (      -- the lines of a change: a sign, and a triple as in N-Triples
    change BIGINT NOT NULL,
    part   BIGINT NOT NULL,
    lines  TEXT NOT NULL,
    PRIMARY KEY (change, part)
);

CREATE TABLE listings (         -- what a sitemap or a dataset description lists
    document       BIGINT PRIMARY KEY,
    entries        TEXT NOT NULL,
    has_superseded BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX listings_with_superseded ON listings (document) WHERE has_superseded = 1;

CREATE TABLE feeds (            -- how far a feed or a paged collection has been read
    document     BIGINT PRIMARY KEY,
    read_to      TEXT,          -- the cursor after its last batch
    generation   BIGINT NOT NULL,
    batch        BIGINT NOT NULL,
    progress     TEXT NOT NULL,
    stored_to    TEXT,          -- the cursor after the last batch whose graphs are all in the store
    stored_batch BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE entries (          -- a feed's latest word on each thing that it delivers or announces
    url          TEXT NOT NULL,
    role         BIGINT NOT NULL,
    document     BIGINT NOT NULL,   -- the feed
    spelling     TEXT,
    version      TEXT NOT NULL,
    is_withdrawn BIGINT NOT NULL,
    batch        BIGINT NOT NULL,
    PRIMARY KEY (url, role, document)
) WITHOUT ROWID;
CREATE INDEX entries_by_batch ON entries (document, batch);

CREATE TABLE additions (        -- statements that joined a document after its first version
    document BIGINT NOT NULL,
    triple   BIGINT NOT NULL,
    seen_at  BIGINT NOT NULL,
    PRIMARY KEY (document, triple)
) WITHOUT ROWID;

CREATE TABLE properties (
    id        INTEGER PRIMARY KEY,
    iri       TEXT NOT NULL UNIQUE,
    look_up   BIGINT,           -- the URI whose document is believed about it
    judged_by TEXT              -- the rule that its triples were filtered by; null once that has changed
);
CREATE INDEX properties_by_look_up ON properties (look_up);

CREATE TABLE shapes (           -- how many values of each type a property has, kept or not
    id       INTEGER PRIMARY KEY,
    property BIGINT NOT NULL,
    name     TEXT NOT NULL,
    triples  BIGINT NOT NULL DEFAULT 0,
    UNIQUE (property, name)
);

CREATE TABLE shape_counts (     -- each document's share of those counts
    document INTEGER PRIMARY KEY,
    counts   TEXT NOT NULL
);

CREATE TABLE declarations (
    document    BIGINT NOT NULL,
    property    TEXT NOT NULL,
    declaration TEXT NOT NULL,
    PRIMARY KEY (document, property)
) WITHOUT ROWID;

CREATE TABLE findings (         -- the quarantine, with what was reported or repaired
    document    BIGINT NOT NULL,
    hash        BIGINT NOT NULL,
    subject     BIGINT NOT NULL,    -- a hash of its IRI
    property    BIGINT NOT NULL,
    is_held     BIGINT NOT NULL,
    triple      TEXT NOT NULL,
    ruling      TEXT NOT NULL,
    UNIQUE (document, hash)
);
CREATE INDEX findings_by_property ON findings (property, is_held);
CREATE INDEX findings_by_subject ON findings (subject);

CREATE TABLE stamp (            -- the last write to embedded graphs that is recorded here; at most one row
    dataset TEXT PRIMARY KEY,
    writes  BIGINT NOT NULL,
    nonce   BIGINT NOT NULL
);

CREATE TABLE earlier_findings ( -- those of the versions that an unwritten one replaces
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

CREATE TABLE rejudgements (     -- the properties whose triples in a document are to be judged again
    document BIGINT NOT NULL,
    property BIGINT NOT NULL,
    PRIMARY KEY (document, property)
) WITHOUT ROWID;
