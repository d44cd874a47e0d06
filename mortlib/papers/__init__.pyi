from . import cairns as cairns
from . import mccarthy as mccarthy
from . import redondo_cairns as redondo_cairns
from . import villegas as villegas
from . import wang_preston as wang_preston
