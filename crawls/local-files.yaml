# Local files: the folder of the island that `ldcrawl demo` serves. Under `ldcrawl serve`, an edit shows within seconds.
#
#   ldcrawl crawl crawls/local-files.yaml
#   ldcrawl query --dataset local-files 'SELECT ?file (COUNT(*) AS ?triples) { GRAPH ?file { ?s ?p ?o } } GROUP BY ?file'

dataset: local-files

# Paths are relative to the plan.
dumps:
  - ../src/cli/demo/web

types:
  discover: false
