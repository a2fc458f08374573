"""An event's ref and details, and names in general."""

import json
import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from propledger.core.event_types import ATTRIBUTE, EXCLUSION, EventType
from propledger.core.events import canonical_json, detail
from propledger.core.text import CONTROL, clean_name
from propledger.intake import limits
from propledger.intake.complaints import Complaints

_ERROR_VALUE = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|ERROR|UNCALCULATED.*|#+)")


def with_details(rows: pl.DataFrame, types: Mapping[str, EventType], complaints: Complaints) -> pl.DataFrame:
    parts = [name for name in rows.columns if name.startswith("details")]
    for part in parts[1:]:
        error = pl.col(part).str.contains(f"^(?:{_ERROR_VALUE.pattern})$")
        title = pl.when(pl.col("type") == ATTRIBUTE).then("column").otherwise(pl.lit(part))
        complaints.refuse(rows, error, part, "is a spreadsheet error", title)
    rows = rows.with_columns(complaints.each(rows, "details", _checked_json, pl.String))
    stated = pl.any_horizontal(pl.col(*parts, "ref").is_not_null())
    if rows.select(stated.any()).item():
        packed = pl.when(stated).then(pl.struct("type", "ref", *parts).struct.json_encode())
        rows = rows.with_columns(details=packed)
        both = complaints.each(
            rows,
            "details",
            lambda text: _ref_and_details(json.loads(text), types),
            pl.List(pl.String),
            quote=False,
        )
        rows = rows.with_columns(both).with_columns(
            ref=pl.col("details").list.first(), details=pl.col("details").list.last()
        )
    _check_markers(rows.filter(pl.col("type").is_in([EXCLUSION, ATTRIBUTE])), complaints)
    return rows


def _check_markers(rows: pl.DataFrame, complaints: Complaints) -> None:
    live = ~pl.col("retracted")
    unexplained = live & (pl.col("type") == EXCLUSION) & detail("reason").is_null()
    complaints.refuse(
        rows,
        unexplained,
        "type",
        "needs a reason: add a column named reason, and say there why it is excluded",
    )
    unnamed = (pl.col("type") == ATTRIBUTE) & (pl.col("ref").is_null() | (live & detail("value").is_null()))
    complaints.refuse(rows, unnamed, "type", "needs a name and a value: load attributes with --entities")


def _ref_and_details(row: Mapping[str, Any], types: Mapping[str, EventType]) -> list[str | None]:
    details = json.loads(row["details"]) if row["details"] else {}
    details |= {
        name.removeprefix("details."): value
        for name, value in row.items()
        if name.startswith("details.") and value
    }
    details = {
        name: clean_name(value) if isinstance(value, str) else value for name, value in details.items()
    }
    if isinstance(details.get("basis"), str):
        details["basis"] = details["basis"].lower()
    ref, type = row["ref"], types.get(row["type"])
    if type and type.keyed_by:
        ref = checked_name(str(details[type.keyed_by])) if type.keyed_by in details else ref
        details |= {type.keyed_by: ref} if ref else {}
    elif type and ref and type.kind in ("value", "figure"):
        # Only payments are told apart by a ref. Two values with two refs are still one fact.
        ref, details = None, details | {"ref": ref}
    return [ref, canonical_json(details) if details else None]


def checked_name(text: str) -> str:
    name = clean_name(text)
    if not name or re.search(CONTROL, name):
        raise ValueError("is blank or holds a control character, which may be invisible: type it again")
    if _ERROR_VALUE.fullmatch(name):
        raise ValueError("is a spreadsheet error")
    if len(name) > limits.NAME_CHARACTERS:
        raise ValueError(f"is longer than the limit of {limits.NAME_CHARACTERS} characters: shorten it")
    return name


def _checked_json(text: str) -> str:
    try:
        value = json.loads(text)
        canonical_json(value).encode()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise ValueError(
            'is not a JSON object such as {"basis": "external"}; '
            "for free text, name the column details.comment"
        )
    if any(_ERROR_VALUE.fullmatch(str(each)) for each in value.values()):
        raise ValueError("holds a spreadsheet error: correct its formula")
    return text
