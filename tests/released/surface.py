"""What a release promises, as JSON: ``python -m tests.released.surface``."""

import inspect
import json
from importlib import import_module

import click

import mortlib as ml
from mortlib.cli import main
from mortlib.paths import PROJECT
from mortlib.publish.book import Book


def signature(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in parameters
        if p.name != "self"
    ]


def commands(command=main, path="mortlib"):
    if isinstance(command, click.Group):
        found = (commands(each, f"{path} {name}") for name, each in command.commands.items())
        return {name: options for each in found for name, options in each.items()}
    return {path: sorted(option for parameter in command.params for option in parameter.opts)}


def members(name, value):
    """A public name, and a class's public members, each with its signature if it has one."""
    if inspect.isfunction(value):
        return {name: signature(value)}
    found = {name: None}
    if inspect.isclass(value) and not issubclass(value, Exception):
        for key in (key for key in dir(value) if not key.startswith("_")):
            found |= members(f"{name}.{key}", inspect.getattr_static(value, key))
    elif inspect.ismodule(value):
        for key in import_module(value.__name__).__all__:
            found |= members(f"{name}.{key}", getattr(value, key))
    return found


def surface():
    public = (members(name, getattr(ml, name)) for name in ml.__all__)
    return {
        "public": {name: each for found in public for name, each in found.items()},
        "commands": commands(),
        "chapters": {
            chapter.name: {name: each.default for name, each in chapter.parameters.items()}
            for chapter in Book(PROJECT).chapters
        },
    }


def as_json(promises):
    """With a line for each promise."""
    parts = (
        f'"{kind}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in each.items())
        for kind, each in promises.items()
    )
    return "{" + "\n},\n".join(parts) + "\n}}"


if __name__ == "__main__":
    print(as_json(surface()))
