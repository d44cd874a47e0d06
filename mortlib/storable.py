"""The classes that a saved file may hold. A file names them, and never imports or runs code.

An object's state is what its constructor takes: a dataclass's or named tuple's fields, or else
the attributes named like the constructor's parameters. Where neither will do, a class defines
``_state``, and if need be the class method ``_from_state``. The class's name and the state's
keys are part of the file format.
"""

from inspect import signature
from typing import Any, TypeVar

KINDS: dict[str, Any] = {}

Class = TypeVar("Class", bound=type)


def kind_of(cls: type) -> str:
    """A class's name in files. A user's class cannot take the place of one of ours."""
    return cls.__name__ if cls.__module__.startswith("mortlib.") else f"your {cls.__name__}"


def storable(cls: Class) -> Class:
    """Let instances of a class be saved and restored."""
    KINDS[kind_of(cls)] = cls
    return cls


def state_of(value: Any) -> dict[str, Any]:
    """The named parts from which `rebuild` makes the object again."""
    if hasattr(value, "_state"):
        return dict(value._state())
    return {name: getattr(value, name) for name in signature(type(value)).parameters}


def rebuild(kind: str, state: dict[str, Any]) -> Any:
    """An object from its kind and state."""
    return getattr(KINDS[kind], "_from_state", KINDS[kind])(**state)
