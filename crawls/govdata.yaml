# A paged collection: Germany's catalogue of open data, whose pages make one graph. It is large.
#
#   ldcrawl crawl crawls/govdata.yaml
#   ldcrawl query --dataset govdata 'SELECT ?dataset ?title { ?dataset dcterms:title ?title } LIMIT 20'

dataset: govdata

dumps:
  - https://www.govdata.de/ckan/catalog/catalog.rdf

types:
  discover: false

# Each visit reads all the pages.
revisit:
  min: 7d
