from .plain import PlainAlgorithm as PlainAlgorithm
from .planted import plant as plant
from .selection import describe as describe
from .selection import featured as featured
from .selection import study_cells as study_cells
from .study import compare_models as compare_models
from .study import each_alone as each_alone
