# An activity stream: the Library of Congress's subject headings, fetched as the stream announces them.
#
#   ldcrawl crawl crawls/loc-subjects.yaml
#   ldcrawl query --dataset loc-subjects 'SELECT ?heading ?label { ?heading skos:prefLabel ?label } LIMIT 20'

dataset: loc-subjects

feeds:
  - https://id.loc.gov/authorities/subjects/activitystreams/feed/1

types:
  discover: false

# Take this out to fetch every heading. The pages of the stream are all read in any case.
limits:
  documents: 100

# A heading is fetched again when the stream says so, and otherwise once a year.
revisit:
  max: 365d
