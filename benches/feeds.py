"""An event stream, read for the first time and then polled, against ldes-client."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from harness import Bench, Figures, background, cleared, free_port, require, run

PER_PAGE = 250
PREFIXES = """@prefix ldes: <https://w3id.org/ldes#> . @prefix tree: <https://w3id.org/tree#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix : <http://vocab.example.org/> .
"""


def moment(n: int) -> str:
    return f'"{datetime.fromtimestamp(1_600_000_000 + n, UTC):%Y-%m-%dT%H:%M:%SZ}"^^xsd:dateTime'


def member(n: int) -> str:
    """Ten triples. Each fifth member is a new version of an entity from far back, and the others are new."""
    entity = n // 10 * 5 if n % 5 == 4 else n
    return f"""</root.ttl#it> tree:member <http://things.example.org/{entity}/{n}> .
<http://things.example.org/{entity}/{n}> a :Thing ; :of <http://things.example.org/{entity}> ;
  :at {moment(n)} ; :name "Thing {entity}"@en ; :note "As it was at change {n}" ; :size {n % 997} ;
  :near <http://things.example.org/{entity // 2}> ; :place [ :x {n % 360}.5 ; :y {n % 90}.25 ] .
"""


def write(folder: Path, members: int) -> None:
    """A root that links to every page by its span of time. All pages but the last are immutable."""
    folder.mkdir(parents=True)
    root = f"{PREFIXES}<#it> a ldes:EventStream ; tree:view <> ; ldes:timestampPath :at ;\n"
    root += "  ldes:versionOfPath :of .\n"
    for first in range(0, members, PER_PAGE):
        end = min(first + PER_PAGE, members)
        closed = "<> ldes:immutable true .\n" if end < members else ""
        (folder / f"{first}.ttl").write_text(PREFIXES + closed + "".join(map(member, range(first, end))))
        for kind, n in [("GreaterThanOrEqualTo", first), ("LessThan", end)][: 2 if closed else 1]:
            relation = (
                f"a tree:{kind}Relation ; tree:path :at ; tree:value {moment(n)} ; tree:node <{first}.ttl>"
            )
            root += f"<> tree:relation [ {relation} ] .\n"
    (folder / "root.ttl").write_text(root)


@contextmanager
def published(bench: Bench, members: int) -> Iterator[tuple[str, Path]]:
    """Gives the stream's URL, and the log of its requests."""
    folder, port = bench.folder / f"stream-{members}", free_port()
    if not (folder / "www/root.ttl").exists():
        write(cleared(folder) / "www", members)
    (folder / "nginx.conf").write_text(f"""daemon off; pid nginx.pid; events {{ }}
        http {{ access_log access.log; types {{ text/turtle ttl; }} keepalive_requests 1000000;
                server {{ listen 127.0.0.1:{port}; root www; }} }}""")
    with background(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "error.log"], ("127.0.0.1", port)):
        yield f"http://127.0.0.1:{port}/root.ttl", folder / "access.log"


def feeds(bench: Bench) -> None:
    """An event stream of ten members for each document, against ldes-client; then one ten times as long."""
    client = Path(run(["scripts/need-npm", "ldes-client@0.3.0"]).output.strip()) / "ldes-client"
    figures, plan = Figures(), bench.folder / "feed.yaml"
    for name, members in ("stream", bench.documents * 10), ("ten times the members", bench.documents * 100):
        entities = members - members // 5
        with published(bench, members) as (url, log):
            plan.write_text(
                json.dumps({"feeds": [url], "politeness": {"delay": "0s"}, "types": {"discover": False}})
            )
            for _ in range(bench.runs if name == "stream" else 1):
                store = bench.new_store("feed-store")
                figures.add_costs(name, bench.crawl(plan, store, failed=0))
            status = run([bench.ldcrawl, "status", "--store", store, "--json"]).summary
            require(status["documents"] == entities, f"expected {entities} entities in {status}")
            log.write_text("")
            poll = bench.crawl(plan, store, "--refresh", stored=0, failed=0)
            figures.add(f"{name}: quiet poll", poll.seconds, "s")
            figures.add(f"{name}: quiet poll", len(log.read_text().splitlines()), "requests")
            if name == "stream":
                with tempfile.TemporaryDirectory() as state, chdir(state):
                    printed = run([client, "--materialize", "--last-version-only", url])
                names = {line.split()[0] for line in printed.output.splitlines() if "/name>" in line}
                require(len(names) == entities, "ldes-client missed entities")
                figures.add_costs("ldes-client", printed)
        cleared(store)
    figures.show()
