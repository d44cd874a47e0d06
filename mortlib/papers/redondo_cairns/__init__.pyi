from .figures import plot_fans as plot_fans
from .study import by_cause as by_cause
from .study import cohort_effects as cohort_effects
from .study import compare_fans as compare_fans
from .study import remove_trend as remove_trend
from .study import size as size
