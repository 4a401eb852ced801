# Keeps the people who were born in Kazakhstan within 100 km of Almaty.

from named dbr:Almaty
from named dbr:Kazakhstan

# The centre: one pair of coordinates.
select $centreLat, $centreLong
where graph dbr:Almaty { dbr:Almaty geo:lat $centreLat ; geo:long $centreLong }

# Every place in the country.
do select $place
where graph dbr:Kazakhstan { $place dbo:location dbr:Kazakhstan }
from named $place

# Only a place that is near enough gets past this.
select $lat, $long
where
  graph $place { $place geo:lat $lat ; geo:long $long }
  haversine($lat, $long, $centreLat, $centreLong) < 100

do select $person
where graph $place { $person dbo:birthPlace $place }
from named $person
