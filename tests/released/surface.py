"""The public surface as data, and what would break a program written against it.

Each entry may have `names` that it offers, `positional` arguments in order, `required` ones, and
`options`, each with its default and choices.
"""

import ast
import inspect
import re
from importlib import import_module
from textwrap import dedent
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

from propledger import Ledger
from propledger.intake.mapping import FileMapping
from propledger_cli.main import app

MODULES = {
    "propledger": None,
    "propledger.plugin": None,
    "propledger.testing": None,
    "propledger_methods.assets": ["READS", "asset_return"],
    "propledger_methods.ipd": ["IpdParameters", "estimate"],
    "propledger_methods.inrev": ["estimate"],
}
MADE_BY_THE_LIBRARY = {"Facts"}


def declared():
    """Everything that can be read from the code. `outputs` has the rest."""
    return dict([*python_names(), *commands(typer.main.get_command(app), "propledger"), *keys()])


def python_names():
    for name, documented in MODULES.items():
        module = import_module(name)
        names = [each for each in documented or module.__all__ if hasattr(module, each)]
        yield name, {"names": names}
        for each in names:
            value = getattr(module, each)
            if is_ours(value) and inspect.isclass(value):
                yield from class_members(f"{name}.{each}", value)
            elif is_ours(value) and inspect.isfunction(value):
                yield f"{name}.{each}()", signature(value)


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("propledger")


def class_members(name, cls):
    names = sorted({each for base in filter(is_ours, cls.__mro__) for each in own_members(base)})
    yield name, {"names": names}
    if issubclass(cls, BaseModel):
        yield from model_keys(name, cls)
    elif inspect.isfunction(cls.__init__) and cls.__name__ not in MADE_BY_THE_LIBRARY:
        yield f"{name}()", signature(cls.__init__)
    for each in names:
        if inspect.isroutine(member := getattr(cls, each, None)) and callable(member):
            yield f"{name}.{each}()", signature(member)


def own_members(cls):
    """Methods, fields, and whatever a method assigns to `self`."""
    assigned = [
        node.attr
        for node in ast.walk(ast.parse(dedent(inspect.getsource(cls))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    ]
    names = [*vars(cls), *inspect.get_annotations(cls), *assigned]
    return [name for name in names if not name.startswith(("_", "model_"))]


def signature(function):
    entry = {"positional": [], "required": [], "options": {}}
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.VAR_KEYWORD:
            entry["any_keyword"] = True
        elif each.kind is each.VAR_POSITIONAL:
            entry["positional"].append("*")
        elif name != "self":
            entry["positional"] += [] if each.kind is each.KEYWORD_ONLY else [name]
            entry["required"] += [name] if each.default is each.empty else []
            entry["options"][name] = {} if each.default is each.empty else {"default": repr(each.default)}
    return entry


def commands(command, name):
    entry = {"positional": [], "required": [], "options": {}}
    for each in command.params:
        flags = [*each.opts, *each.secondary_opts]
        if each.param_type_name == "argument":
            flags = [f"argument {len(entry['positional']) + 1}"]
            entry["positional"].append(each.name)
        about = {"takes": "nothing" if getattr(each, "is_flag", False) else "a value"}
        about |= {"repeats": True} if each.multiple or each.nargs < 0 else {}
        kind = each.type_descriptor.annotation
        about |= {"choices": list(get_args(kind))} if get_origin(kind) is Literal else {}
        about |= {} if each.required else {"default": repr(each.default)}
        entry["options"] |= dict.fromkeys(flags, about)
        entry["required"] += flags[:1] if each.required else []
    yield name, entry
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def keys():
    registry = Ledger(":memory:").registry
    yield from model_keys("definition", get_type_hints(Ledger.definition)["return"])
    yield from model_keys("mapping", FileMapping)
    types = {name: {"kind": each.kind, "money": each.money} for name, each in registry.types.items()}
    yield "event types", {"options": types}
    yield "readers", {"names": [suffix for each in registry.readers.values() for suffix in each.suffixes]}
    for label, each in registry.methods.items():
        if each.name != "ncreif":  # installed separately
            yield from model_keys(f"method {label}", each.parameters)
    for name, each in registry.checks.items():
        yield from model_keys(f"check {name}", each.parameters)


def model_keys(name, model):
    """A model's keys, and those of the models inside it, by the path that a user would write."""
    schema = model.model_json_schema()

    def inside(node):
        if isinstance(node, dict):
            if "$ref" in node:
                node = schema["$defs"][node["$ref"].rpartition("/")[2]]
            yield node
            for child in [*node.get("anyOf", []), node.get("items"), node.get("additionalProperties")]:
                yield from inside(child)

    def entries(path, table):
        options = {}
        for key, about in table.get("properties", {}).items():
            options[key] = {"default": about["default"]} if "default" in about else {}
            for part in inside(about):
                if "enum" in part or "const" in part:
                    options[key]["choices"] = part.get("enum") or [part["const"]]
                if "properties" in part:
                    yield from entries(f"{path}.{key}", part)
        yield f"{path} keys", {"options": options, "required": table.get("required", [])}

    return entries(name, schema)


def breaks(released, today):
    """What a program written against `released` could no longer do. Additions break nothing."""
    for name, old in released.items():
        faults = entry_breaks(old, today[name]) if name in today else ["is gone"]
        yield from (f"{name}: {fault}" for fault in faults)


def entry_breaks(old, new):
    yield from (f"{name} is gone" for name in old.get("names", []) if name not in new["names"])
    yield from (f"{name} is now required" for name in new.get("required", []) if name not in old["required"])
    if (order := old.get("positional")) and new["positional"][: len(order)] != order:
        yield f"the arguments {order} are now {new['positional']}"
    for name, about in old.get("options", {}).items():
        if name in new["options"]:
            yield from (f"{name} {fault}" for fault in option_breaks(about, new["options"][name]))
        elif not new.get("any_keyword"):
            yield f"{name} is gone"


def unplaced(value):
    """A class may move from one private module to another."""
    return re.sub(r"<class '[\w.]+\.", "<class '", value) if isinstance(value, str) else value


def option_breaks(old, new):
    for aspect, value in old.items():
        if aspect == "choices":
            yield from (f"refuses {each}" for each in value if each not in new.get("choices", value))
        elif unplaced(new.get(aspect, "none")) != unplaced(value):
            yield f"had {aspect} {value}, and now {new.get(aspect, 'none')}"
