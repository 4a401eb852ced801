# What is known of well-known publishers. A plan's own keys come first, and `publishers: false` turns these off.
#
#   prefixes     need no declaration
#   pages        the URLs that browsers show for a resource, over http or https
#   addresses    where a resource's data is fetched, before its URI is tried
#   no-ranges    namespaces whose terms have no range, and are never looked up
#   only-hints   namespaces whose ranges bind only in `strict` mode, and are looked up only there
#   widen        what a property takes in `filter` mode, beside the range that its vocabulary gives

- source: https://www.dbpedia.org/resources/linked-data/ and the rewrite rules of its Virtuoso package
  prefixes:
    dbo: http://dbpedia.org/ontology/
    dbp: http://dbpedia.org/property/
    dbr: http://dbpedia.org/resource/
  pages:
    - {match: "dbpedia.org/page/{name}", resource: "http://dbpedia.org/resource/{name}"}
  # The raw keys of Wikipedia's infoboxes.
  no-ranges: ["http://dbpedia.org/property/"]

- source: https://www.wikidata.org/wiki/Wikidata:Data_access and https://www.wikidata.org/robots.txt
  prefixes:
    wd: http://www.wikidata.org/entity/
    wdt: http://www.wikidata.org/prop/direct/
    wikibase: http://wikiba.se/ontology#
  pages:
    - {match: "www.wikidata.org/wiki/Q{name}", resource: "http://www.wikidata.org/entity/Q{name}"}
    - {match: "www.wikidata.org/wiki/Property:P{name}", resource: "http://www.wikidata.org/entity/P{name}"}
    - {match: "www.wikidata.org/wiki/Lexeme:L{name}", resource: "http://www.wikidata.org/entity/L{name}"}
    - {match: "m.wikidata.org/wiki/Q{name}", resource: "http://www.wikidata.org/entity/Q{name}"}
    - {match: "www.wikidata.org/entity/{name}", resource: "http://www.wikidata.org/entity/{name}"}
  # An entity's URI redirects through an address that robots.txt closes. Those with an extension are open.
  addresses:
    - match: "http://www.wikidata.org/entity/{name}"
      api: "https://www.wikidata.org/wiki/Special:EntityData/{name}.ttl"
  # Their URIs lead to pages for people.
  no-ranges: ["http://www.wikidata.org/prop/"]

- source: https://schema.org/docs/datamodel.html
  # Its terms have `rangeIncludes`, and no `rdfs:range`.
  only-hints: ["http://schema.org/", "https://schema.org/"]

- source: https://www.w3.org/TR/vocab-dcat-3/ and https://www.w3.org/TR/vocab-dcat-1/
  prefixes:
    dcat: http://www.w3.org/ns/dcat#
  # The first version's own examples give media types as strings, and catalogues still do.
  widen:
    "http://www.w3.org/ns/dcat#mediaType": xsd:string
    "http://www.w3.org/ns/dcat#compressFormat": xsd:string
    "http://www.w3.org/ns/dcat#packageFormat": xsd:string

- source: https://www.dublincore.org/specifications/dublin-core/dcmi-terms/
  prefixes:
    dc: http://purl.org/dc/elements/1.1/
    dct: http://purl.org/dc/terms/
  # The fifteen elements were left without ranges on purpose.
  no-ranges: ["http://purl.org/dc/elements/1.1/"]

- source: https://www.w3.org/2011/rdfa-context/rdfa-1.1
  prefixes:
    org: http://www.w3.org/ns/org#
    prov: http://www.w3.org/ns/prov#
    qb: http://purl.org/linked-data/cube#
    skosxl: http://www.w3.org/2008/05/skos-xl#
    vcard: http://www.w3.org/2006/vcard/ns#
    void: http://rdfs.org/ns/void#
