"""US mortality by birth cohort and cause of death."""

from importlib import import_module
from typing import Any

# Each name is imported on first use, so that commands start at once.
_HOMES = {
    "ConvergenceWarning": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "EstimateWarning": "errors",
    "Mortality": "data.mortality",
    "load": "io.catalogue",
    "read": "io.readers.detect",
    "export": "io.export",
    "group_causes": "data.causes",
    "ungroup": "data.splitting",
    "smoking": "io.smoking",
    "life_table": "demography.life_table",
    "life_expectancy": "demography.life_table",
    "decompose": "demography.decomposition",
    "standardised_rates": "demography.standardise",
    "annuity": "actuarial.annuities",
    "rate_table": "actuarial.tables",
    "Model": "engine.declaration",
    "fit": "models.fit",
    "fit_cohorts": "papers.mccarthy.fit",
    "improvement": "papers.villegas.fit",
    "wang_preston": "papers.wang_preston.fit",
    "common_cohorts": "papers.cairns.fit",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mortlib' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"mortlib.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
