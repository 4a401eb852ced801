"""Holds a first reading of each kind of source to an outside client's. scripts/check-clients runs it."""

import json
import os
import random
import subprocess
import sys
import tempfile
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

from rdflib import DC, DCTERMS, RDFS, Dataset, Graph, Literal, URIRef
from sickle import Sickle  # type: ignore[import-untyped]

PATIENCE_SECONDS = 300
PAGES, PER_PAGE, THINGS = 8, 15, 50
THING = "http://things.example.org/"
PREFIXES = f"""@prefix ldes: <https://w3id.org/ldes#> . @prefix tree: <https://w3id.org/tree#> .
@prefix hydra: <http://www.w3.org/ns/hydra/core#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix dcterms: <{DCTERMS}> . @prefix rdfs: <{RDFS}> .
"""
# The thing that each change is about, in the order of time.
CHANGES = random.Random(1).choices(range(THINGS), k=PAGES * PER_PAGE)


def on_page(page: int) -> range:
    return range(page * PER_PAGE, (page + 1) * PER_PAGE)


def moment(n: int) -> str:
    """Hour `n` of the year, in one of two time zones, so that the text does not sort as the time does."""
    hours, zone = (n + 30, "+06:00") if n % 2 else (n + 24, "Z")
    return f'"2020-01-{hours // 24:02}T{hours % 24:02}:00:00{zone}"^^xsd:dateTime'


def event_stream(query: dict[str, str]) -> str:
    if "page" not in query:
        relations = ", ".join(
            f"[ a tree:GreaterThanOrEqualToRelation ; tree:path dcterms:modified ; "
            f"tree:value {moment(page * PER_PAGE)} ; tree:node <?page={page}> ]"
            for page in range(PAGES)
        )
        return f"""{PREFIXES} <#it> a ldes:EventStream ; tree:view <> ; ldes:timestampPath dcterms:modified ;
            ldes:versionOfPath dcterms:isVersionOf . <> tree:relation {relations} ."""
    return PREFIXES + "".join(
        f"""</stream#it> tree:member <{THING}v{n}> . <{THING}v{n}> dcterms:isVersionOf <{THING}{CHANGES[n]}> ;
            dcterms:modified {moment(n)} ; rdfs:label "version {n}" .\n"""
        for n in on_page(int(query["page"]))
    )


def collection(query: dict[str, str]) -> str:
    page = int(query.get("page", 0))
    link = f"<> hydra:next <?page={page + 1}> ." if page + 1 < PAGES else ""
    records = "".join(f'<{THING}{CHANGES[n]}> rdfs:label "change {n}" .\n' for n in on_page(page))
    return f"{PREFIXES} <> a hydra:PartialCollectionView . {link} {records}"


def repository(query: dict[str, str]) -> str:
    def record(n: int) -> str:
        header = f"<identifier>oai:example.org:{n}</identifier><datestamp>2020-01-01</datestamp></header>"
        if n % 7 == 0:
            return f'<record><header status="deleted">{header}</record>'
        return f"""<record><header>{header}<metadata>
            <oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="{DC}">
            <dc:title>{escape(f"Größe <{n}> & more")}</dc:title><dc:creator>A</dc:creator>
            <dc:creator><![CDATA[B & {CHANGES[n]}]]></dc:creator></oai_dc:dc></metadata></record>"""

    body = '<error code="badVerb"/>'
    if query.get("verb") == "ListRecords":
        page = int(query.get("resumptionToken", "page 0").split()[1])
        token = f"<resumptionToken>{f'a&amp;b {page + 1}' if page + 1 < PAGES else ''}</resumptionToken>"
        body = f"<ListRecords>{''.join(map(record, on_page(page)))}{token}</ListRecords>"
    return f"""<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">
        <responseDate>2020-02-01T00:00:00Z</responseDate>{body}</OAI-PMH>"""


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url = urlsplit(self.path)
        write = {"/stream": event_stream, "/collection": collection, "/oai": repository}.get(url.path)
        body = write(dict(parse_qsl(url.query))).encode() if write else b""
        self.send_response(200 if write else 404)
        self.send_header("Content-Type", "text/xml" if write is repository else "text/turtle")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass


class Readers(unittest.TestCase):
    binary: str
    origin: str

    @classmethod
    def setUpClass(cls) -> None:
        os.environ["no_proxy"] = "127.0.0.1"
        web = cls.enterClassContext(ThreadingHTTPServer(("127.0.0.1", 0), Publisher))
        threading.Thread(target=web.serve_forever, daemon=True).start()
        cls.addClassCleanup(web.shutdown)
        cls.origin = f"http://127.0.0.1:{web.server_port}"

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def output(self, *command: str) -> str:
        return subprocess.check_output(command, cwd=self.folder, text=True, timeout=PATIENCE_SECONDS)

    def crawl(self, key: str, path: str) -> Dataset:
        plan = {key: [self.origin + path], "politeness": {"delay": "0s"}, "types": {"discover": False}}
        (self.folder / "plan.yaml").write_text(json.dumps(plan))
        self.output(self.binary, "crawl", "plan.yaml", "--store", "store")
        copy = Dataset()
        copy.parse(data=self.output(self.binary, "export", "--store", "store"), format="nquads")
        return copy

    def test_an_event_stream_has_the_entities_and_versions_of_ldes_client(self) -> None:
        printed = self.output("ldes-client", "--materialize", "--last-version-only", f"{self.origin}/stream")
        theirs = set(Graph().parse(data=printed, format="turtle").subject_objects(RDFS.label))
        labels = list(self.crawl("feeds", "/stream").quads((None, RDFS.label, None, None)))
        self.assertEqual({(entity, label) for entity, _, label, _ in labels}, theirs)
        self.assertTrue(all(entity == graph for entity, _, _, graph in labels))
        self.assertEqual(len(theirs), len(set(CHANGES)))

    def test_a_paged_collection_has_the_triples_of_comunica(self) -> None:
        query = f"CONSTRUCT WHERE {{ ?s <{RDFS.label}> ?o }}"
        source = f"{self.origin}/collection"
        printed = self.output("comunica-sparql", source, "-q", query, "-t", "application/n-triples")
        theirs = set(Graph().parse(data=printed, format="nt"))
        ours = self.crawl("dumps", "/collection").graph(URIRef(source))
        self.assertEqual(set(ours.triples((None, RDFS.label, None))), theirs)
        self.assertEqual(len(theirs), len(CHANGES))

    def test_a_repository_has_the_records_of_sickle(self) -> None:
        records = Sickle(f"{self.origin}/oai").ListRecords(metadataPrefix="oai_dc", ignore_deleted=True)
        theirs = {
            (URIRef(record.header.identifier), DC[element], Literal(value), URIRef(record.header.identifier))
            for record in records
            for element, values in record.metadata.items()
            for value in values
        }
        self.assertEqual(set(self.crawl("feeds", "/oai").quads()), theirs)
        self.assertEqual(len(theirs), 3 * sum(n % 7 > 0 for n in range(len(CHANGES))))


if __name__ == "__main__":
    Readers.binary = sys.argv.pop(1)
    unittest.main()
