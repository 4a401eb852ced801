"""Scenarios that time `ldcrawl crawl` from start to end, and the references that it is compared with."""

import os
import runpy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import synthetic
from harness import Bench, Figures, Finished, cleared, disk_mib, online, run
from synthetic import TRIPLES, SyntheticWeb

# The filter holds back one triple of each document.
KEPT = TRIPLES - 1
LARGE_STORE = "large-store"


def first_crawl(bench: Bench, web: SyntheticWeb, store: Path) -> Finished:
    documents = web.documents
    return bench.crawl(bench.plan(web), store, stored=documents, triples=documents * KEPT, rejected=documents)


def peer(bench: Bench) -> None:
    """The crawler that a user would otherwise write: rdf-dereference and an Oxigraph server."""
    run(["scripts/need", "npm"])
    time_peer = runpy.run_path(str(Path(synthetic.__file__).with_name("compare")))["time_peer"]
    web, figures = bench.web(), Figures()
    with online(web):
        for _ in range(bench.runs):
            cleared(web.folder / "peer")
            seconds = time_peer(web)
            figures.add("rdf-dereference", seconds, "s")
            figures.add("rdf-dereference", web.documents * TRIPLES / seconds, "quads/s")
    figures.show()


def add_load(figures: Figures, name: str, finished: Finished, web: SyntheticWeb, store: Path) -> None:
    figures.add_costs(name, finished)
    figures.add(name, web.documents * TRIPLES / finished.seconds, "quads/s")
    figures.add(name, disk_mib(store), "MiB on disk")


@contextmanager
def a_tenth_changed(web: SyntheticWeb) -> Iterator[int]:
    """Changes one value in every tenth document, and gives the number of those."""
    paths = [web.folder / f"www/data/{n}.ttl" for n in range(0, web.documents, 10)]
    originals = [(path, path.read_text()) for path in paths]
    try:
        for path, text in originals:
            path.write_text(text.replace('v:count1 "', 'v:count1 "1'))
        yield len(paths)
    finally:
        for path, text in originals:
            path.write_text(text)


def crawl(bench: Bench) -> None:
    """Oxigraph's bulk loader, a first crawl, the same with nothing changed, and with a tenth changed."""
    web, figures = bench.web(), Figures()
    with online(web):
        for _ in range(bench.runs):
            store = bench.new_store()
            loaded = run(["oxigraph", "load", "--location", store, "--file", web.folder / "all.nq"])
            add_load(figures, "bulk loader", loaded, web, store)
            store = bench.new_store()
            add_load(figures, "first crawl", first_crawl(bench, web, store), web, store)
            plan = bench.plan(web)
            again = bench.crawl(plan, store, "--refresh", unchanged=web.documents, quads_written=0)
            figures.add_costs("nothing changed", again)
            with a_tenth_changed(web) as changed:
                again = bench.crawl(plan, store, "--refresh", stored=changed, quads_written=2 * changed)
            figures.add_costs("a tenth changed", again)
    figures.show()


def scale(bench: Bench) -> None:
    """A first crawl of ten times as many documents."""
    web, figures = bench.web(times=10), Figures()
    with online(web):
        for _ in range(bench.runs):
            store = bench.new_store(LARGE_STORE)
            add_load(figures, "ten times the documents", first_crawl(bench, web, store), web, store)
    figures.show()


def script(bench: Bench) -> None:
    """A script against the plan that fetches the same documents."""
    web, figures = bench.web(), Figures()
    # These two properties make a binary tree of all the documents.
    left, right = (f"{web.vocabulary}link{n}" for n in range(2))
    source = bench.folder / "tree.lds"
    source.write_text(
        f"from named <{web.uri(0)}>\n"
        "do select $g, $s, $child\n"
        f"where graph $g {{ $s <{left}> $child }} union graph $g {{ $s <{right}> $child }}\n"
        "from named $child\n"
    )
    ways: dict[str, dict[str, object]] = {
        "plan": {"follow": {"depth": "unlimited", "predicates": [left, right]}},
        "script": {"seeds": [], "follow": {}, "script": source.name},
    }
    with online(web):
        for _ in range(bench.runs):
            for name, keys in ways.items():
                plan = bench.plan(web, **keys)
                figures.add_costs(name, bench.crawl(plan, bench.new_store(), stored=web.documents))
    figures.show()


def dump(bench: Bench) -> None:
    """All the triples of the larger web as one dump, loaded and then replaced."""
    web, figures = bench.web(times=10), Figures()
    quads, published = web.folder / "all.nq", web.folder / "www/dump.nq"
    if not published.exists():
        published.symlink_to(quads)
    plan = bench.plan(web, seeds=[], follow={}, dumps=[f"http://{web.hosts[0]}:{web.port}/dump.nq"])
    store, size, triples = bench.new_store("dump-store"), quads.stat().st_size, web.documents * KEPT
    with online(web):
        figures.add_costs("first load", bench.crawl(plan, store, triples=triples))
        try:
            with quads.open("a") as file:
                file.write(f'<{web.uri(0)}> <{web.vocabulary}text0> "second edition" .\n')
            figures.add_costs("replacement", bench.crawl(plan, store, "--refresh", triples=triples + 1))
        finally:
            os.truncate(quads, size)
    cleared(store)
    figures.show()


def blanks(bench: Bench) -> None:
    """Documents of 100,000 blank nodes that look alike, in the shapes that are hardest to name."""
    web, figures, nodes = bench.web(), Figures(), range(1, 100_000)
    shapes = {
        "a chain": [(n - 1, n) for n in nodes],
        "a cycle": [(n - 1, n % len(nodes)) for n in nodes],
        "a binary tree": [((n - 1) // 2, n) for n in nodes],
        "twins between two nodes": [edge for n in nodes[1:] for edge in [(0, n), (n, 1)]],
    }
    plan = bench.plan(web, seeds=[f"http://{web.hosts[0]}:{web.port}/blanks.ttl"], follow={})
    with online(web):
        for name, edges in shapes.items():
            text = "".join(f"_:n{a} <urn:p> _:n{b} .\n" for a, b in edges)
            (web.folder / "www/blanks.ttl").write_text(text)
            figures.add_costs(name, bench.crawl(plan, bench.new_store(), triples=len(edges)))
    figures.show()
