# Keeps Kazakhstan and its capital.

from named dbr:Kazakhstan
select $capital
where graph dbr:Kazakhstan { dbr:Kazakhstan dbo:capital $capital }
from named $capital
