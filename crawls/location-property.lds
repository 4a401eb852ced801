# Keeps the definition of each property that points at Kazakhstan. Where its English description speaks
# of a location, it also keeps one thing that is located there.

from named dbr:Kazakhstan
do select $property
where graph dbr:Kazakhstan { $anything $property dbr:Kazakhstan }

# DBpedia's ontology as a whole lacks many terms, so each is asked for by its own URI.
from named $property
select $description, $thing
where
  graph $property { $property rdfs:label $description } union graph $property { $property rdfs:comment $description }
  graph dbr:Kazakhstan { $thing $property dbr:Kazakhstan }
  langMatches($description, en) && regex($description, location)
from named $thing
