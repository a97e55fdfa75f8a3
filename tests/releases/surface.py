"""The public surface of the installed salmon-mcmc: names, arguments, flags and routes.

To record a release, run this file with that release installed:

    python tests/releases/surface.py > tests/releases/COMMIT.json

An entry such as `open_forecast().rules` is a member of what a public function returns.
"""

import annotationlib
import dis
import inspect
import json
import re
import sys
from functools import cached_property
from importlib import import_module
from unittest.mock import MagicMock

import click

import salmon_kernels
import salmon_mcmc
from salmon_mcmc.commands import main
from salmon_mcmc.web.app import create_app

REQUIRED, SOME_DEFAULT = "(required)", "(a default)"
_FOR_THE_ENGINE = (".sampler()", ".read()")  # methods whose results only our own code uses
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def _ours(thing):
    return getattr(thing, "__module__", "").startswith(("salmon_mcmc", "salmon_kernels"))


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return repr(value) if isinstance(value, bool | int | float | str | None) else SOME_DEFAULT


def arguments(function):
    """The arguments that may be given by position, in order, and the default of every argument."""
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "order": [each.name for each in given if each.kind in _POSITIONAL],
        "defaults": {
            stars.get(each.kind, each.name): SOME_DEFAULT if each.kind in stars else _default(each.default)
            for each in given
        },
    }


def _members(cls):
    """Methods, properties and fields, and the attributes that `__init__` sets."""
    found = {}
    for base in filter(_ours, reversed(cls.__mro__)):
        found |= dict.fromkeys(annotationlib.get_annotations(base, format=annotationlib.Format.STRING))
        if inspect.isfunction(init := vars(base).get("__init__")):
            found |= {op.argval: None for op in dis.get_instructions(init) if op.opname == "STORE_ATTR"}
        found |= {name: getattr(cls, name, None) for name in vars(base)}
    return {name: member for name, member in found.items() if not name.startswith("_")}


def _meaning(name, module):
    """What a name in an annotation stands for, even if it is imported for type checkers only."""
    imported = re.search(rf"from (\S+) import [\w, ]*\b{name}\b", inspect.getsource(module))
    return getattr(import_module(imported[1]) if imported else module, name, None)


def _returned(function):
    """The class of ours that a function returns, alone or in a list."""
    function = inspect.unwrap(function)
    annotation = annotationlib.get_annotations(function, format=annotationlib.Format.FORWARDREF).get("return")
    if isinstance(annotation, str):
        named = [_meaning(name, sys.modules[function.__module__]) for name in re.findall(r"\w+", annotation)]
    else:
        named = [annotation, *getattr(annotation, "__args__", ())]
    return next((each for each in named if inspect.isclass(each) and _ours(each)), None)


def _describe(path, thing, public, depth=0):
    if isinstance(thing, property | cached_property):
        yield path, {}
        thing = thing.fget if isinstance(thing, property) else thing.func
    elif inspect.isroutine(thing) and _ours(thing):
        yield path, arguments(thing)
        path += "()"
    else:
        yield path, arguments(thing) if inspect.isclass(thing) and _ours(thing) else {}
    if inspect.isroutine(thing) and _ours(thing) and depth < 2 and not path.endswith(_FOR_THE_ENGINE):
        thing = None if _returned(thing) in public else _returned(thing)
    if inspect.isclass(thing):
        for name, member in _members(thing).items():
            yield from _describe(f"{path}.{name}", member, public, depth + 1)


def _names():
    named = {}
    packages = [salmon_mcmc, salmon_kernels]
    for package in packages:
        for name in package.__all__:
            if inspect.ismodule(thing := getattr(package, name)):
                packages.append(thing)
            else:
                named[f"{package.__name__}.{name}"] = thing
    public = {thing for thing in named.values() if inspect.isclass(thing)}
    return {key: entry for path, thing in named.items() for key, entry in _describe(path, thing, public)}


def _commands(path, command):
    context = click.Context(command)
    positional = [each for each in command.params if isinstance(each, click.Argument)]
    flags = {
        flag: each
        for each in command.params
        if each not in positional
        for flag in each.opts + each.secondary_opts
    }
    slots = {f"argument {number}": each for number, each in enumerate(positional, 1)} | flags
    defaults = {name: REQUIRED if each.required else SOME_DEFAULT for name, each in slots.items()}
    yield path, {"order": list(slots)[: len(positional)], "defaults": defaults}
    for name, each in slots.items():
        for choice in getattr(each.type, "choices", ()):
            yield f"{path} {name} {choice}", {}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from _commands(f"{path} {name}", command.get_command(context, name))


def _routes():
    rules = create_app(MagicMock(), MagicMock()).url_map.iter_rules()
    return {
        f"{method} {re.sub(r'<[^>]*>', '<>', rule.rule)}": {}
        for rule in rules
        for method in sorted(rule.methods - {"HEAD", "OPTIONS"})
    }


def surface():
    return _names() | dict(_commands("salmon-mcmc", main)) | _routes()


def losses(released, today):
    """What a program written against the released surface can no longer do."""
    for key, then in released.items():
        if key not in today:
            yield f"{key} is gone"
        elif then:
            yield from (f"{key} {loss}" for loss in _lost_arguments(then, today[key]))


def _lost_arguments(then, now):
    if not now:
        yield "can no longer be called"
        return
    if now["order"][: len(then["order"])] != then["order"]:
        yield f"takes {now['order']} by position, and took {then['order']}"
    for name, default in then["defaults"].items():
        if name not in now["defaults"]:
            if "**" not in now["defaults"]:
                yield f"has lost {name}"
        elif default != REQUIRED and now["defaults"][name] not in (default, "None"):  # None: worked out later
            yield f"has the default {now['defaults'][name]} for {name}, and had {default}"
    for name, default in now["defaults"].items():
        if default == REQUIRED and name not in then["defaults"]:
            yield f"now requires {name}"


if __name__ == "__main__":
    entries = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in sorted(surface().items()))
    sys.stdout.write("{\n" + ",\n".join(entries) + "\n}\n")
