# Keeps the definition of each property that points at Kazakhstan, and the things that do so by a
# property whose English description speaks of a location.

from named dbr:Kazakhstan
do select $thing, $property
where graph dbr:Kazakhstan { $thing $property dbr:Kazakhstan }

# DBpedia's ontology as one document lacks many terms, so each is asked for by its own URI.
from named $property
select $description
where
  graph $property { $property rdfs:label $description } union graph $property { $property rdfs:comment $description }
  langMatches($description, en) && regex($description, location)
from named $thing
