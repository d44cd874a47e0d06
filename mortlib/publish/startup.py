"""A quicker start for the processes that read, run and publish notebooks."""

import gc
import sys
from types import ModuleType


def skip_slow_imports() -> None:
    """Hide an optional package of jsonschema's, which takes seconds to build its grammar.

    It checks internationalised web addresses, which the notebook format does not use.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def skip_notebook_database() -> None:
    """Spare Jupyter Book the import of SQLAlchemy, for a cache of runs that we never use."""

    class Unused(ModuleType):
        def __getattr__(self, name: str) -> type:
            if name.startswith("__"):
                raise AttributeError(name)
            return object

    sys.modules.setdefault("jupyter_cache.cache.db", Unused("jupyter_cache.cache.db"))


def collect_seldom() -> None:
    """Look for cyclic garbage less often. Imports, figures and pages make many lasting objects."""
    gc.set_threshold(50_000)
