# One branch of a SKOS thesaurus: "cereals" in the FAO's AGROVOC, everything below it, and its way to the top.
#
#   ldcrawl crawl crawls/agrovoc.yaml
#   ldcrawl query --dataset agrovoc 'SELECT ?concept { ?concept skos:broader+ agrovoc:c_1474 }'

dataset: agrovoc

prefixes:
  agrovoc: http://aims.fao.org/aos/agrovoc/

seeds:
  - agrovoc:c_1474

follow:
  paths:
    - (skos:narrower|^skos:broader)+
    - skos:broader+

limits:
  documents: 300

types:
  ontologies:
    - http://www.w3.org/2004/02/skos/core

# Under `ldcrawl serve`, look for changes early on Sundays.
schedule: "0 4 * * sun"
timezone: Europe/Rome
revisit:
  default: 14d
  max: 90d
