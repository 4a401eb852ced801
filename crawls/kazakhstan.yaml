# Kazakhstan on DBpedia, with its capital, largest city, currency and languages.
#
#   ldcrawl crawl crawls/kazakhstan.yaml
#   ldcrawl query 'SELECT ?city { dbr:Kazakhstan dbo:capital ?city }'

seeds:
  - dbr:Kazakhstan

follow:
  depth: 1
  hosts: [dbpedia.org]
  predicates: [dbo:capital, dbo:largestCity, dbo:currency, dbo:language, dbo:officialLanguage]

limits:
  documents: 12

# Each term of the ontology is looked up for its range. A range given here comes first.
types:
  ranges:
    dbo:populationTotal: xsd:integer
    geo:lat: xsd:decimal
    geo:long: xsd:decimal

revisit:
  default: 7d
