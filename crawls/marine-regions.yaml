# An event stream: the latest version of each place in the Marine Regions gazetteer.
#
#   ldcrawl crawl crawls/marine-regions.yaml
#   ldcrawl query --dataset marine-regions 'SELECT ?place ?name { ?place skos:prefLabel ?name } LIMIT 20'

dataset: marine-regions

feeds:
  - https://www.marineregions.org/feed

types:
  discover: false

# Take this out to follow the whole stream.
limits:
  documents: 500
