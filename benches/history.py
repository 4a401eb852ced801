"""What the history costs a crawl, and a query about an earlier time."""

import json
import random
import statistics
import time
from datetime import UTC, datetime

from crawls import a_tenth_changed
from daemon import Daemon, serving
from harness import Bench, Figures, disk_mib, online, require, run

SAMPLES = 25


def milliseconds(daemon: Daemon, query: str, parameters: dict[str, str]) -> float:
    start = time.perf_counter()
    daemon.get("/sparql", query=query, **parameters)
    return 1000 * (time.perf_counter() - start)


def history(bench: Bench) -> None:
    """A first crawl with and without history, and queries as of before a tenth of the documents changed."""
    web, figures = bench.web(), Figures()
    with online(web):
        for _ in range(bench.runs):
            for name, length in {"without history": "off", "with history": "90d"}.items():
                store, plan = bench.new_store(), bench.plan(web, history=length)
                figures.add_costs(name, bench.crawl(plan, store, stored=web.documents))
                figures.add(name, disk_mib(store), "MiB on disk")
                figures.add(name, disk_mib(store) - disk_mib(store / "datasets/default/graphs"), "MiB ledger")
        then = datetime.now(UTC).isoformat()
        with a_tenth_changed(web) as changed:
            bench.crawl(plan, store, "--refresh", stored=changed)
            listed = run([bench.ldcrawl, "changes", "--store", store, "--since", then, "--json"])
            require(len(json.loads(listed.output)["changes"]) == changed, "some changes are not listed")
            figures.add(f"list {changed:,} changes", listed.seconds, "s")

            count = f"<{web.vocabulary}count1>"
            subjects = [web.uri(n) for n in random.Random(0).choices(range(web.documents), k=SAMPLES)]
            queries = {
                "look-up": [f"SELECT ?x {{ <{subject}> {count} ?x }}" for subject in subjects],
                "grouping": [f"SELECT ?x (COUNT(*) AS ?n) {{ ?s {count} ?x }} GROUP BY ?x"] * SAMPLES,
            }
            times: dict[str, dict[str, str]] = {"now": {}, "then": {"as-of": then}}
            for kind, texts in queries.items():
                for when, parameters in times.items():
                    flags = [f"--{name}={value}" for name, value in parameters.items()]
                    runs = [run([bench.ldcrawl, "query", text, "--store", store, *flags]) for text in texts]
                    seconds = statistics.median(finished.seconds for finished in runs)
                    figures.add(f"{kind} {when}", 1000 * seconds, "ms CLI")
            with serving(bench, bench.plan(web, schedule="0 0 29 2 *"), store) as daemon:
                daemon.wait_for_compaction()
                figures.add("first request as of then", milliseconds(daemon, "ASK {}", times["then"]), "ms")
                for kind, texts in queries.items():
                    for when, parameters in times.items():
                        latencies = [milliseconds(daemon, text, parameters) for text in texts]
                        figures.add(f"{kind} {when}", statistics.median(latencies), "ms p50")
    figures.show()
