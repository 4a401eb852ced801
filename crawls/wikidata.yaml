# The five countries of Central Asia on Wikidata, with their capitals.
#
#   ldcrawl crawl crawls/wikidata.yaml
#   ldcrawl query --dataset wikidata \
#     'SELECT ?name ?people { ?c wdt:P1082 ?people ; rdfs:label ?name FILTER(lang(?name) = "en") }'

dataset: wikidata

seeds:
  - wd:Q232 # Kazakhstan
  - wd:Q813 # Kyrgyzstan
  - wd:Q863 # Tajikistan
  - wd:Q874 # Turkmenistan
  - wd:Q265 # Uzbekistan

follow:
  paths: [wdt:P36] # capital

politeness:
  connections: 1

# Wikimedia asks every crawler to say who runs it:
# http:
#   contact: mailto:you@example.org

# Wikidata publishes no ranges for its properties.
types:
  ranges:
    wdt:P36: xsd:anyURI # capital
    wdt:P1082: xsd:decimal # population
    wdt:P2046: xsd:decimal # area
    wdt:P571: xsd:dateTime # inception
