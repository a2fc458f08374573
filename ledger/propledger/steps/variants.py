"""A rule with some of its steps, or its parameters, changed."""

import inspect
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, TypeVar, cast

from pydantic import BaseModel, Field, create_model
from pydantic.fields import FieldInfo

from propledger.core.errors import LedgerError, unknown
from propledger.core.models import validated
from propledger.steps.recipe import Recipe, checked
from propledger.steps.step import Step

Model = TypeVar("Model", bound=BaseModel)


def varied_steps(base: Recipe, steps: Sequence[Step]) -> list[Step]:
    """A step takes the place of the one with its name. Those that only the replaced ones needed go too."""
    new = {each.name: each for each in checked(steps)}
    for name in new.keys() & base.steps.keys():
        new[name] = copy(new[name])
        new[name].monthly |= base.steps[name].monthly
    needs = {name: base.needs(name) for name in base.used} | {name: each.needs for name, each in new.items()}
    pending, used = [*base.results, *new], set()
    while pending:
        if (name := pending.pop()) not in used:
            used.add(name)
            pending += needs.get(name, base.needs(name))
    added = [new[each.name] for each in steps if each.name not in base.steps]
    twice = [each for each in steps if new[each.name].function is not each.function]
    return [*added, *(new.get(name, each) for name, each in base.steps.items() if name in used), *twice]


def varied_parameters(
    base: type[Model], added: type[BaseModel] | None, steps: Sequence[Step], defaults: Mapping[str, Any]
) -> type[Model]:
    """`base`, with the fields of `added`, and one for each step's argument that has a default."""
    bases = (
        (base,)
        if added is None or issubclass(base, added)
        else (added,)
        if issubclass(added, base)
        else (added, base)
    )
    known = {name: field for each in reversed(bases) for name, field in each.model_fields.items()}
    fields: dict[str, Any] = {}
    for argument in (each for step in checked(steps) for each in step.signature.parameters.values()):
        if argument.default is not argument.empty and argument.name in known:
            defaults = {argument.name: argument.default, **defaults}
        elif argument.default is not argument.empty:
            fields[argument.name] = _field_of(argument)
    for name, value in defaults.items():
        if name not in known:
            raise LedgerError(f"`defaults` has an {unknown('parameter', name, known)}")
        field = copy(known[name])
        field.default, field.validate_default = value, True
        fields[name] = (field.annotation, field)
    model: Any = create_model(base.__name__, __base__=bases, **fields) if fields or bases[1:] else bases[0]
    if defaults:
        validated(model, defaults, "`defaults`", "parameter")
    return cast(type[Model], model)


def _field_of(argument: inspect.Parameter) -> tuple[Any, FieldInfo]:
    field: Any = argument.default if isinstance(argument.default, FieldInfo) else Field(argument.default)
    if argument.annotation is not argument.empty:
        return argument.annotation, field
    usual = {bool: bool, str: str, type(None): float | None}
    return usual.get(type(field.default), float), field
