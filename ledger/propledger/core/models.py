"""Strict settings models, and their errors in the user's words."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from propledger.core.errors import LedgerError, unknown

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    """Immutable settings in which a misspelt key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        allow_inf_nan=False,
        defer_build=True,
        coerce_numbers_to_str=True,
    )


def validated(model: type[Model], values: Mapping[str, Any], subject: str, noun: str = "key") -> Model:
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
            message = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                problems.append(_unexpected(model, noun, fault["loc"]))
            elif fault["type"] == "list_type" and isinstance(fault["input"], dict):
                problems.append(f"'{key}' is a list. In TOML, head each entry [[{key}]].")
            elif fault["type"] == "missing":
                problems.append(f"'{key}' is required.")
            else:
                problems.append(f"{key} = {fault['input']!r}: {message}." if key else f"{message}.")
        raise LedgerError(f"{subject}: " + " ".join(problems)) from None


def _unexpected(model: type[BaseModel], noun: str, place: Sequence[str | int]) -> str:
    name, schema = str(place[-1]), model.model_json_schema()
    if len(place) > 1 and name in schema.get("properties", {}):
        return f"'{name}' does not belong under '{place[0]}'. Move it above the first [heading]."
    if name in _keys(schema):
        return f"'{name}' does not belong here. Move it under its own [heading]."
    return unknown(noun, name, _keys(schema))


def _keys(schema: Mapping[str, Any]) -> set[str]:
    return {key for part in [schema, *schema.get("$defs", {}).values()] for key in part.get("properties", {})}


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise LedgerError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise LedgerError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = ' Text needs quotes, as in key = "text".' if "Invalid value" in str(error) else ""
        raise LedgerError(f"{path} is not valid TOML: {error}.{hint}") from None
