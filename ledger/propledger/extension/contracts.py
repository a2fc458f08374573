"""The records that plugins register."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

import polars as pl

from propledger.core.event_types import EventType
from propledger.core.models import Settings
from propledger.facts.facts import Facts


class Parameters(Settings):
    """Base class for a rule's parameters. Give every field a default and a description."""


@dataclass(frozen=True, kw_only=True)
class Methodology:
    """A rule that turns facts into entity periods. A released version never changes its figures.

    formula: a line for each `column = expression` over the columns that `compute` returns;
        `explain` fills in the numbers.
    reads: the event types that `compute` is given. `declares` adds new types to the ledger.
    amounts: the rule's own money columns, which are converted, added up and reported.
    yields: further returns, each the name of an amount to divide by capital employed.
    fixed_rate_day: whose exchange rate converts a period under `--fx fixed`.
    pooled_value: the type of value that can be added up for `--weighting aggregate`.
    related: whether an entity's return draws on other entities, which are then all in one batch.
    examples: a file of worked examples for `propledger plugin test`.
    """

    name: str
    version: int
    title: str
    source: str
    formula: str
    reads: Sequence[str]
    compute: Callable[[Facts, Any], pl.DataFrame]
    parameters: type[Parameters] = Parameters
    declares: Sequence[EventType] = ()
    amounts: Sequence[str] = ()
    yields: Mapping[str, str] = field(default_factory=dict)
    fixed_rate_day: Literal["previous_month_end", "first_day"] = "previous_month_end"
    pooled_value: str | None = None
    related: bool = False
    examples: Path | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name):
            raise ValueError(f"the name {self.name!r} must be lower-case letters, digits, _ and -")
        if not isinstance(self.version, int) or self.version < 1:
            raise ValueError(f"the version of {self.name} must be a whole number from 1")

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"


@dataclass(frozen=True)
class Screening:
    """What a check looks at.

    periods: entity periods under the method being screened. `lacks_income` marks those without their
        usual income.
    through: the last day that is being screened.
    members: all the entities that have a period, in this batch or another.
    versions: gives every version, superseded ones too, of the facts of some types.
    waiting: the `entity` and last measured day (`since`) of each constituent that has stopped reporting.
    """

    facts: Facts
    periods: pl.DataFrame
    through: date
    members: Sequence[str]
    versions: Callable[[Sequence[str]], pl.DataFrame]
    waiting: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema={"entity": pl.String, "since": pl.Date})
    )


@dataclass(frozen=True, kw_only=True)
class Check:
    """A rule for `propledger check`.

    `find` returns a row per finding with `entity`, `date` and `finding`, and `period_start` or
    `period_end` where it reaches beyond the period that holds the date. If it `taints` those
    periods' returns, they are ranked by effect and offered for exclusion.
    """

    name: str
    title: str
    remedy: str
    severity: Literal["error", "warning"]
    reads: Sequence[str]
    find: Callable[[Screening, Any], pl.DataFrame]
    parameters: type[Parameters] = Parameters
    family: Literal["quality", "gips"] = "quality"
    provision: str = ""
    taints: bool = False


@dataclass(frozen=True)
class Sheet:
    """A table as a reader found it.

    `chunks` may be called more than once. Each chunk has a `line` number and a text column for each
    header cell, named by position ("0", "1", ...). Typed cells go through `cell_text`.
    """

    header: Sequence[str]
    chunks: Callable[[], Iterator[pl.DataFrame]]
    header_line: int = 1
    titles: Sequence[str] = ()
    decimal: str | None = None  # the mark to assume unless the numbers show otherwise
    remarks: Sequence[str] = ()  # how the file was read, for --dry-run
    has_totals: bool = True  # whether to look out for totals rows
    header_rows: Sequence[tuple[int, Sequence[str]]] = ()  # the header's own rows, with their lines
    thousands: str | None = None  # the mark to assume for thousands
    name: str = ""  # of a workbook's sheet
    formatted: bool = False  # whether cells may carry their number format
    further: Sequence["Sheet"] = ()  # the other sheets that were asked for


@dataclass(frozen=True)
class Header:
    """One title for each column, the rows that they came from, and the text above them."""

    cells: Sequence[str]
    rows: Sequence[tuple[int, Sequence[str]]]
    titles: Sequence[str]
    plain: bool = True  # false if periods or entities run across it


@dataclass(frozen=True)
class ReadOptions:
    """`is_header` tells a header row from the titles above it. `header_among` also joins several rows."""

    name: str
    is_header: Callable[[Sequence[str]], bool]
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_among: Callable[[Sequence[tuple[int, Sequence[str]]]], Header | None] | None = None
    further_sheets: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Reader:
    """A file format, known by its suffix or else by the bytes that it starts with."""

    name: str
    suffixes: Sequence[str]
    read: Callable[[Path, ReadOptions], Sheet]
    signatures: Sequence[bytes] = ()
