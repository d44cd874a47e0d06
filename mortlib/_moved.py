"""The import paths that released notebooks use, and where their names are now."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "data.catalogue": "io.catalogue",
    "data.cause_levels": "papers.villegas.levels io.datasets",
    "data.datasets": "io.datasets data.mortality",
    "data.downloads": "io.downloads",
    "data.export": "io.export",
    "data.labels": "labels",
    "data.sample.__main__": "io.refit_sample",
    "data.sample.records": "io.sample.records",
    "data.smoking": "io.smoking",
    "data.ungroup": "data.splitting io.datasets",
    "forecast.backtest": "models.backtest _released",
    "forecast.forecasters": "_released",
    "forecast.generations": "papers.mccarthy.generations",
    "forecast.mccarthy_approximation": "papers.mccarthy.approximation",
    "forecast.time_series": "engine.time_series forecast.future",
    "inference.laplace_check": "papers.mccarthy.laplace_check",
    "inference.posterior": "models.mcmc",
    "models.cause_cohorts": "papers.redondo_cairns.study",
    "models.coding_breaks": "papers.villegas.coding_breaks",
    "models.common_cohort.plain": "papers.cairns.plain",
    "models.common_cohort.planted": "papers.cairns.planted",
    "models.common_cohort.selection": "papers.cairns.selection data.populations labels",
    "models.common_cohort.study": "papers.cairns.study",
    "models.improvement_tables": "papers.villegas.tables",
    "models.mccarthy.fit": "papers.mccarthy.fit",
    "models.mccarthy.planted": "papers.mccarthy.planted",
    "models.mccarthy.prior": "papers.mccarthy.prior",
    "models.mccarthy.regressions": "papers.mccarthy.regressions",
    "models.mccarthy.stationary": "papers.mccarthy.stationary",
    "models.wang_preston": "papers.wang_preston.fit",
    "plots.cause_cohorts": "papers.redondo_cairns.figures",
    "plots.common_cohorts": "papers.cairns.figures",
    "plots.explorer": "publish.explorer",
    "plots.fans": "_released",
    "plots.stripes": "papers.villegas.figures",
    "plots.surface": "_released",
}


class _OldPaths(MetaPathFinder, Loader):
    """Asked last, so only about modules that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if any(f"mortlib.{old}.".startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=name.removeprefix("mortlib.") not in MOVED)
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED.get(module.__name__.removeprefix("mortlib."), "").split():
            names = vars(import_module(f"mortlib.{home}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        return compile(f"from {name} import main; main()", name, "exec")


def keep_old_paths() -> None:
    """Let the import system find each module of `MOVED`."""
    sys.meta_path.append(_OldPaths())
