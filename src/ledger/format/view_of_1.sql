-- Shows a ledger of format 1 to one reader as schema.sql describes it, without writing to it.
-- A temporary view or table hides the stored one of the same name, which {stored}.NAME still reaches.

CREATE TEMP TABLE stamp (dataset TEXT, writes BIGINT, nonce BIGINT);
CREATE TEMP TABLE failing_hosts (host BIGINT, since BIGINT, error TEXT);
CREATE TEMP TABLE links (document BIGINT, plan BIGINT, targets TEXT);
CREATE TEMP TABLE feeds (
    document BIGINT, read_to TEXT, generation BIGINT, batch BIGINT, progress TEXT, stored_to TEXT, stored_batch BIGINT
);
CREATE TEMP TABLE entries (url TEXT, role BIGINT, document BIGINT, spelling TEXT, version TEXT, is_withdrawn BIGINT, batch BIGINT);
CREATE TEMP TABLE patches (graph TEXT, part BIGINT, is_added BIGINT, triples TEXT);
CREATE TEMP TABLE spellings (graph BIGINT, triple BIGINT, form BIGINT, spelling TEXT, dropped_at BIGINT);
CREATE TEMP TABLE history (id BIGINT, begins_at BIGINT, oldest BIGINT, latest BIGINT, latest_at BIGINT, version BIGINT);
CREATE TEMP TABLE changes (
    id BIGINT, graph TEXT, graph_hash BIGINT, worker BIGINT, kind BIGINT, lines BIGINT, gains_spellings BIGINT, cursor BIGINT,
    made_at BIGINT
);
CREATE TEMP TABLE differences (change BIGINT, part BIGINT, lines TEXT);
CREATE TEMP TABLE rejudgements (document BIGINT, property BIGINT);
CREATE TEMP TABLE earlier_findings (
    document BIGINT, graph_digest TEXT, hash BIGINT, subject BIGINT, property BIGINT, is_held BIGINT, triple TEXT, ruling TEXT
);

CREATE TEMP VIEW plans AS
SELECT id, name, prefixes, run_at, scope, sowings AS generation, pass, fired_at, types, CAST(NULL AS BIGINT) AS revisit_max,
       CAST(NULL AS BIGINT) AS last_pass, CAST(NULL AS BIGINT) AS next_pass, 0 AS is_at_limit,
       0 AS refreshed_at, 0 AS scope_state, 0 AS has_lost_links, CAST(NULL AS BIGINT) AS history,
       CAST(NULL AS TEXT) AS definition
FROM {stored}.plans;

CREATE TEMP VIEW choices AS SELECT plan, place AS name, chosen FROM {stored}.choices;
CREATE TEMP VIEW queue AS SELECT *, CAST(NULL AS TEXT) AS leads FROM {stored}.queue;
CREATE TEMP VIEW unwritten AS SELECT graph, worker FROM {stored}.unwritten;
CREATE TEMP VIEW listings AS SELECT *, 0 AS has_superseded FROM {stored}.listings;
CREATE TEMP VIEW shape_counts AS SELECT * FROM {stored}.censuses;

CREATE TEMP VIEW uris AS
SELECT own.*,
       CASE WHEN NOT EXISTS (SELECT 1 FROM {stored}.queue WHERE uri = own.id) THEN 0 END AS dropped_by,
       CASE WHEN role <= 2 AND (
                EXISTS (SELECT 1 FROM {stored}.queue JOIN {stored}.plans ON id = plan WHERE uri = own.id AND types IS NULL)
                OR (document IS NOT NULL AND NOT EXISTS (
                    SELECT 1 FROM {stored}.uris AS other JOIN {stored}.queue ON uri = other.id
                    WHERE other.document = own.document AND other.role <= 2)))
            THEN 1 ELSE 0 END AS retention
FROM {stored}.uris AS own;

CREATE TEMP VIEW documents AS
SELECT id, url, graph, owner, headers, recipe AS settings, REPLACE(digest, ' in part', '') AS digest, history, triples,
       rejected, syntax_errors, first_error, first_seen, changed_at, fetched_at, next_visit,
       COALESCE((SELECT role FROM {stored}.uris WHERE id = owner), 0) AS role, CAST(NULL AS TEXT) AS parser,
       CAST(NULL AS TEXT) AS contexts, CASE WHEN digest LIKE '% in part' THEN 1 ELSE 0 END AS is_partial,
       CAST(NULL AS TEXT) AS graph_digest
FROM {stored}.documents;
