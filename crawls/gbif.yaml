# A JSON API read as RDF: three big cats from GBIF's species API, in Darwin Core terms.
#
#   ldcrawl crawl crawls/gbif.yaml
#   ldcrawl query --dataset gbif 'SELECT ?name ?family { ?taxon dwc:scientificName ?name ; dwc:family ?family }'

dataset: gbif

prefixes:
  species: https://www.gbif.org/species/
  dwc: http://rs.tdwg.org/dwc/terms/

seeds:
  - species:2435099 # puma
  - species:5219426 # jaguar
  - species:5219404 # lion

wrappers:
  - match: https://www.gbif.org/species/{key}
    api: https://api.gbif.org/v1/species/{key}
    # Members of the answer that the context does not name are left out.
    context:
      dwc: http://rs.tdwg.org/dwc/terms/
      canonicalName: http://www.w3.org/2000/01/rdf-schema#label
      scientificName: dwc:scientificName
      authorship: dwc:scientificNameAuthorship
      rank: dwc:taxonRank
      taxonomicStatus: dwc:taxonomicStatus
      kingdom: dwc:kingdom
      phylum: dwc:phylum
      class: dwc:class
      order: dwc:order
      family: dwc:family
      genus: dwc:genus

revisit:
  default: 30d
  max: 180d
