"""Public names that are imported on first use, so that commands start at once."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


def export_lazily(name: str) -> None:
    """Give a package the names that its source imports under ``if TYPE_CHECKING``.

    Type checkers and the interpreter then read one list.
    """
    package = sys.modules[name]
    statements = ast.walk(ast.parse(Path(str(package.__file__)).read_bytes()))
    homes = {
        alias.name: str(statement.module)
        for statement in statements
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
        if alias.name in package.__all__
    }

    class Package(ModuleType):
        def __getattr__(self, key: str) -> Any:
            if key not in homes:
                raise AttributeError(f"module {name!r} has no attribute {key!r}")
            if homes[key] == name:
                return import_module(f"{name}.{key}")
            setattr(self, key, getattr(import_module(homes[key]), key))
            return vars(self)[key]

        def __setattr__(self, key: str, value: Any) -> None:
            # Importing a module would otherwise replace the function of the same name.
            if not isinstance(value, ModuleType) or homes.get(key, name) == name:
                super().__setattr__(key, value)

        def __dir__(self) -> list[str]:
            return [*homes, *(key for key in vars(self) if key.startswith("__"))]

    package.__class__ = Package
