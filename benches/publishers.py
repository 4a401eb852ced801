"""Requests to rebuilds of real publishers, which is what a polite crawl waits for."""

import json
import time
from collections.abc import Callable
from contextlib import closing
from urllib.parse import urlsplit

from fakeweb import Reply, Request, Web

from harness import Bench, Figures

DBR, DBO, WD = (
    "http://dbpedia.org/resource/",
    "http://dbpedia.org/ontology/",
    "http://www.wikidata.org/entity/",
)
PAGE = "http://a.example.org/page"


def moved(to: str) -> Reply:
    return Reply(status=303, type=None, headers={"Location": to})


def dbpedia(request: Request) -> Reply:
    folder, _, name = urlsplit(request.url).path[1:].removesuffix(".ttl").partition("/")
    if request.url.startswith("http:"):
        return moved(request.url.replace("http", "https", 1))
    if documents := {"resource": "data", "ontology": "data3", "property": "data4"}.get(folder):
        return moved(f"http://dbpedia.org/{documents}/{name}.ttl")
    if folder == "data3":
        integer = "<http://www.w3.org/2001/XMLSchema#integer>"
        return Reply(f"<{DBO}{name}> <http://www.w3.org/2000/01/rdf-schema#range> {integer} .")
    terms = [f'<{DBO}term{n}> 1, "one"' for n in range(30)]
    keys = [f'<http://dbpedia.org/property/key{n}> "x"' for n in range(150)]
    body = " ; ".join(terms + keys) if name == "Land" else "a <urn:Thing>"
    return Reply(f"<{DBR}{name}> {body} .", status=200 if name else 404, headers={"ETag": '"1"'})


def wikidata(request: Request) -> Reply:
    if not request.url.endswith("/Special:EntityData/Q42.ttl"):
        return Reply(status=404)
    return Reply("".join(f"<{WD}Q42> <http://www.wikidata.org/prop/direct/P{n}> 1 ." for n in range(200)))


def requests_for(bench: Bench, web: Web, plan: dict[str, object]) -> Callable[..., int]:
    """Gives a function that crawls into one store, and counts the requests but for robots.txt."""
    path, store = bench.folder / "publishers.yaml", bench.new_store()
    path.write_text(json.dumps(plan))

    def crawl(**expected: int) -> int:
        web.log.clear()
        bench.crawl(path, store, **expected)
        return sum(not request.url.endswith("/robots.txt") for request in web.log)

    return crawl


def publishers(bench: Bench) -> None:
    """Requests for lists behind four hops, and for one resource of DBpedia, Wikidata and schema.org."""
    figures = Figures()
    with closing(Web()) as web:
        web.hosts = {"dbpedia.org": dbpedia, "www.wikidata.org": wikidata}
        terms = {f"http://schema.org/term{n}": n for n in range(40)}
        web[PAGE] = Reply(json.dumps({"@id": PAGE, **terms}), "application/ld+json")
        http = {"proxy": web.origin, "ca-file": str(web.enable_tls(bench.folder))}
        usual = {"http": http, "politeness": {"delay": "0s"}, "revisit": {"max": "1s"}}
        for count in 300, 5000:
            crawl = requests_for(bench, web, {**usual, "seeds": [f"{DBR}n{n}" for n in range(count)]})
            figures.add(f"a list of {count:,}", crawl(stored=count) / count, "requests each")
            time.sleep(1)
            figures.add(f"its {count:,} revisits", crawl(unchanged=count) / count, "requests each")
        for name, seed, rejected in [
            ("a DBpedia resource with 180 properties", DBR + "Land", 30),
            ("a Wikidata entity with 200", "wd:Q42", 0),
            ("a page with 40 of schema.org", PAGE, 0),
        ]:
            crawl = requests_for(bench, web, {**usual, "seeds": [seed]})
            figures.add(name, crawl(stored=1, rejected=rejected), "requests")
    figures.show()
