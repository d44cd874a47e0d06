from .coding_breaks import find_breaks as find_breaks
from .early_causes import estimated_causes as estimated_causes
from .figures import cohort_stripes as cohort_stripes
from .figures import stripes as stripes
from .levels import cause_levels as cause_levels
from .levels import common_causes as common_causes
from .levels import stack_levels as stack_levels
