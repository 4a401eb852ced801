"""Finding what is unreached in a large ledger."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from harness import Bench, Figures, online
from synthetic import SyntheticWeb

DOCUMENTS = 1_000_000
FIRST_ID = 1_000_000
LINKS = 10


def copies(ledger: sqlite3.Connection, table: str, where: str, **columns: str) -> None:
    """Copies one row for each `n`, with some columns replaced."""
    names = [row[1] for row in ledger.execute(f"PRAGMA table_info({table})")]
    values = ", ".join(columns.get(name, name) for name in names)
    ledger.execute(f"""
        WITH RECURSIVE numbers(n) AS (SELECT {FIRST_ID} UNION ALL SELECT n + 1 FROM numbers LIMIT {DOCUMENTS})
        INSERT INTO {table} SELECT {values} FROM numbers, (SELECT * FROM {table} WHERE {where} LIMIT 1)
    """)


def grow(path: Path, seed: str) -> None:
    """Hangs a tree of empty documents on the seed, but for its last tenth. Crawling them would take long."""
    with closing(sqlite3.connect(path)) as ledger, ledger:
        uri, document = ledger.execute("SELECT id, document FROM uris WHERE url = ?", [seed]).fetchone()
        url = "'http://scope.invalid/' || n"
        copies(ledger, "uris", f"id = {uri}", id="n", url=url, document="n")
        empty = {"triples": "0", "rejected": "0", "graph_digest": "NULL"}
        copies(ledger, "documents", f"id = {document}", id="n", url=url, graph=url, owner="n", **empty)
        copies(ledger, "queue", f"uri = {uri}", uri="n", depth="1", via=str(uri))
        (plan,) = ledger.execute("SELECT id FROM plans").fetchone()
        reached = DOCUMENTS * 9 // 10
        links = (
            (FIRST_ID + n, plan, json.dumps([FIRST_ID + (n * LINKS + k + 1) % reached for k in range(LINKS)]))
            for n in range(DOCUMENTS)
        )
        ledger.executemany("INSERT INTO links VALUES (?, ?, ?)", links)
        ledger.execute("REPLACE INTO links VALUES (?, ?, ?)", [document, plan, f"[{FIRST_ID}]"])


def scope(bench: Bench) -> None:
    """A million documents of ten links each, of which a plan has stopped reaching a tenth."""
    web: SyntheticWeb = bench.web()
    figures, store = Figures(), bench.new_store()
    follow = {"depth": "unlimited", "hosts": ["scope.invalid"]}
    plan = bench.plan(web, seeds=[web.uri(0)], follow=follow, revisit={"min": "1d"})
    with online(web):
        bench.crawl(plan, store, stored=1)
    path = next(store.rglob("ledger.sqlite"))
    grow(path, web.uri(0))
    figures.add_costs("a run with nothing to do", bench.crawl(plan, store, unreached=0))
    with closing(sqlite3.connect(path)) as ledger, ledger:
        ledger.execute("UPDATE plans SET has_lost_links = 1")
    figures.add_costs("a run that finds the unreached", bench.crawl(plan, store, unreached=DOCUMENTS // 10))
    figures.show()
