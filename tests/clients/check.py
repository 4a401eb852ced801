"""Has real SPARQL clients query `ldcrawl serve`. Run it through scripts/check-clients."""

import csv
import functools
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.error import HTTPError

import SPARQLWrapper
from rdflib import RDFS, Dataset, Graph, Literal, Namespace, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

HERE = Path(__file__).parent
ISLAND = Namespace("http://island.example.org/")
LABEL = 'Örrin, "the <far> & fair"'
SELECT = f"SELECT ?label {{ ?s <{RDFS.label}> ?label }}"
CONSTRUCT = "CONSTRUCT { ?s ?p ?o } WHERE { ?s ?p ?o }"
PATIENCE_SECONDS = 120


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


class Clients(unittest.TestCase):
    """The store holds island.ttl under two names, so each triple stands in two graphs."""

    binary: str
    endpoint: str
    graph: str
    triples = frozenset(Graph().parse(HERE / "island.ttl"))

    @classmethod
    def setUpClass(cls) -> None:
        os.environ["no_proxy"] = "127.0.0.1"
        files = functools.partial(QuietFiles, directory=str(HERE))
        web = cls.enterClassContext(ThreadingHTTPServer(("127.0.0.1", 0), files))
        threading.Thread(target=web.serve_forever, daemon=True).start()
        cls.addClassCleanup(web.shutdown)
        cls.graph = f"http://127.0.0.1:{web.server_port}/island.ttl"

        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        seeds = [cls.graph, f"{cls.graph}?copy"]
        plan = {"seeds": seeds, "politeness": {"delay": "0s"}, "types": {"discover": False}}
        (folder / "plan.yaml").write_text(json.dumps(plan))
        subprocess.run(
            [cls.binary, "crawl", "plan.yaml"], cwd=folder, env={}, check=True, capture_output=True
        )
        log = folder / "log"
        serve = [cls.binary, "serve", "plan.yaml", "--listen", "127.0.0.1:0"]
        with log.open("w") as stderr:
            daemon = cls.enterClassContext(subprocess.Popen(serve, cwd=folder, env={}, stderr=stderr))
        cls.addClassCleanup(daemon.terminate)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (announced := re.search(r"http://\S+/sparql", log.read_text())):
            if daemon.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"`serve` did not start: {log.read_text()}")
            time.sleep(0.05)
        cls.endpoint = announced[0]

    def ask_wrapper(self, query: str, form: str, method: str = "GET", body: str = "urlencoded") -> Any:  # noqa: ANN401
        client = SPARQLWrapper.SPARQLWrapper(self.endpoint, returnFormat=form)
        client.setMethod(method)
        client.setRequestMethod(body)
        client.setQuery(query)
        return client.queryAndConvert()

    def ask_comunica(self, source: str, query: str, media_type: str) -> str:
        command = ["comunica-sparql", source, "-q", query, "-t", media_type]
        return subprocess.check_output(command, text=True, timeout=PATIENCE_SECONDS)

    def test_sparqlwrapper_selects_by_each_method(self) -> None:
        for method, body in ("GET", "urlencoded"), ("POST", "urlencoded"), ("POST", "postdirectly"):
            rows = self.ask_wrapper(SELECT, "json", method, body)["results"]["bindings"]
            self.assertEqual(rows, [{"label": {"type": "literal", "value": LABEL, "xml:lang": "en"}}])

    def test_sparqlwrapper_reads_each_format(self) -> None:
        literals = self.ask_wrapper(SELECT, "xml").getElementsByTagName("literal")
        self.assertEqual([literal.firstChild.data for literal in literals], [LABEL])
        table = csv.reader(io.StringIO(self.ask_wrapper(SELECT, "csv").decode()))
        self.assertEqual(list(table), [["label"], [LABEL]])
        self.assertIs(self.ask_wrapper("ASK { ?s ?p 4100 }", "json")["boolean"], True)
        self.assertEqual(set(Graph().parse(data=self.ask_wrapper(CONSTRUCT, "turtle"))), self.triples)
        for form in "xml", "json-ld":
            self.assertEqual(set(self.ask_wrapper(CONSTRUCT, form)), self.triples)

    def test_sparqlwrapper_is_told_of_mistakes_and_updates(self) -> None:
        with self.assertRaises(QueryBadFormed):
            self.ask_wrapper("SELECT ?x {", "json")
        with self.assertRaisesRegex(HTTPError, "403"):
            self.ask_wrapper("DELETE WHERE { ?s ?p ?o }", "json", "POST")

    def test_rdflib_uses_the_endpoint_as_a_store(self) -> None:
        for name in DATASET_DEFAULT_GRAPH_ID, URIRef(self.graph):
            graph = Graph(SPARQLStore(self.endpoint), identifier=name)
            self.assertEqual((set(graph), len(graph)), (self.triples, len(self.triples)))
            self.assertEqual(graph.value(ISLAND.Saltmere, ISLAND.population), Literal(4100))
        self.assertEqual(len(Graph(SPARQLStore(self.endpoint), identifier=ISLAND.nothing)), 0)

    def test_rdflib_reads_one_graph(self) -> None:
        graph = Graph().parse(self.endpoint.replace("/sparql", f"/graphs?graph={self.graph}"))
        self.assertEqual(set(graph), self.triples)

    def test_comunica_knows_the_endpoint_by_its_service_description(self) -> None:
        path = f"<{ISLAND.capital}>/<{ISLAND.population}>"
        query = f"SELECT ?g ?n {{ GRAPH ?g {{ ?s {path} ?n }} }} ORDER BY ?g"
        answer = json.loads(self.ask_comunica(self.endpoint, query, "application/sparql-results+json"))
        rows = [(row["g"]["value"], row["n"]["value"]) for row in answer["results"]["bindings"]]
        self.assertEqual(rows, [(self.graph, "4100"), (f"{self.graph}?copy", "4100")])

    def test_comunica_constructs(self) -> None:
        answer = self.ask_comunica(f"sparql@{self.endpoint}", CONSTRUCT, "application/n-triples")
        self.assertEqual(set(Graph().parse(data=answer, format="nt")), self.triples)


class Patches(unittest.TestCase):
    def test_rdflib_turns_an_old_export_into_the_new_one(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        files = functools.partial(QuietFiles, directory=str(folder))
        web = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), files))
        threading.Thread(target=web.serve_forever, daemon=True).start()
        self.addCleanup(web.shutdown)
        seeds = [f"http://127.0.0.1:{web.server_port}/{name}.ttl" for name in "ab"]
        plan = {"seeds": seeds, "politeness": {"delay": "0s"}, "types": {"discover": False}}
        (folder / "plan.yaml").write_text(json.dumps(plan))

        def run(*args: str) -> bytes:
            return subprocess.check_output(
                [Clients.binary, *args], cwd=folder, env={}, stderr=subprocess.PIPE
            )

        def export_after(edition: int, name: str) -> Dataset:
            page = folder / f"{name}.ttl"
            page.write_text(
                f'<> <urn:p> [ <urn:q> {edition} ], "A \\"{edition}\\"\\n# é ."@en, <#kept> .', "utf-8"
            )
            os.utime(page, (edition * 1000, edition * 1000))
            run("crawl", "plan.yaml", "--refresh")
            dataset = Dataset()
            dataset.parse(data=run("export", "--manifest", "manifest.json"), format="nquads")
            return dataset

        copy = export_after(1, "a")
        cursor = json.loads((folder / "manifest.json").read_text())["cursor"]
        export_after(2, "a")
        latest = export_after(3, "b")
        copy.parse(data=run("changes", "--after", str(cursor), "--format", "patch"), format="patch")
        self.assertEqual(set(copy.quads()), set(latest.quads()))
        self.assertEqual(len(set(copy.quads())), 8)


if __name__ == "__main__":
    Clients.binary = sys.argv.pop(1)
    unittest.main()
