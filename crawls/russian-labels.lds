# Keeps whatever has a Russian name in any stored document. Each new document is searched in turn.

from named dbr:Kazakhstan
do select $document, $thing, $name
where
  graph $document { $thing rdfs:label $name }
  langMatches($name, ru)
from named $thing
