# An OAI-PMH repository: the records of one Zenodo community, in Dublin Core.
#
#   ldcrawl crawl crawls/zenodo.yaml
#   ldcrawl query --dataset zenodo 'SELECT ?record ?title { ?record dc:title ?title }'

dataset: zenodo

prefixes:
  dc: http://purl.org/dc/elements/1.1/

feeds:
  - https://zenodo.org/oai2d?metadataPrefix=oai_dc&set=user-globalbioticinteractions

types:
  discover: false

politeness:
  delay: 2s
