from .approximation import approximate_life_expectancy as approximate_life_expectancy
from .generations import decade_gains as decade_gains
from .laplace_check import check_laplace as check_laplace
from .planted import plant as plant
from .regressions import band_regressions as band_regressions
from .stationary import life_table_population as life_table_population
from .stationary import slides_data as slides_data
