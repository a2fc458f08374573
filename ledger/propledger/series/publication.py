"""A publication as it is stored, and the figures in force after a run of them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from propledger.core.clock import Cut
from propledger.core.engine import Engine
from propledger.core.errors import LedgerError
from propledger.facts.snapshot import Snapshot
from propledger.series import freezing
from propledger.series.definition import Definition
from propledger.series.splicing import figure_types, no_figures, stored_frame
from propledger.store.history import StoredDocument

_DATES = ("through", "open_from", "frozen_through")
_PARSED: "WeakKeyDictionary[Snapshot, dict[str | None, list[Publication]]]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Publication:
    """`figures` are the periods that it computed, from `open_from`; earlier ones stand as they were.

    `methods` gives the fingerprint of each method version's code, and `sources` the code of those plugins
    that the ledger did not yet hold. `inputs` has what was read, and its digests. It and `software` are empty
    for engine 1, which did not record them.
    """

    series: str
    number: int
    commit: int
    cut: Cut
    back_dated: bool
    through: date
    open_from: date | None
    frozen_through: date | None
    definition: Definition
    engine: int
    engine_fingerprint: str
    methods: Mapping[str, str]
    restatement: str | None
    coverage: float
    missing: Sequence[str]
    figures: pl.DataFrame
    software: Mapping[str, str] = field(default_factory=dict)
    sources: Sequence[Mapping[str, Any]] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    sign_off: Sequence[Mapping[str, Any]] = ()  # who proposed it and when, then who approved it
    notes: Sequence[str] = ()  # the notices of its calculation

    def body(self) -> dict[str, Any]:
        dates = {name: getattr(self, name) and getattr(self, name).isoformat() for name in _DATES}
        return dates | {
            "number": self.number,
            "cut_commit": self.cut.commit,
            "back_dated": self.back_dated,
            "definition": self.definition.stored(),
            "engine": self.engine,
            "engine_fingerprint": self.engine_fingerprint,
            "methods": dict(self.methods),
            "sources": list(self.sources),
            "software": dict(self.software),
            "inputs": dict(self.inputs),
            "sign_off": list(self.sign_off),
            "notes": list(self.notes),
            "restatement": self.restatement,
            "coverage": self.coverage,
            "missing": list(self.missing),
            "figures": self.figures.cast({pl.Date: pl.String}).to_dict(as_series=False),
        }

    @classmethod
    def of(cls, document: StoredDocument) -> "Publication":
        body = document.body
        definition = _definition(json.dumps(body["definition"]))
        figures = stored_frame(body["figures"], figure_types(definition))
        frozen_through = body["frozen_through"] and date.fromisoformat(body["frozen_through"])
        return cls(
            series=document.name,
            commit=document.commit,
            cut=Cut(document.known_at, body["cut_commit"], Engine.of(body["engine"])),
            definition=definition,
            software=body.get("software", {}),
            sources=body.get("sources", ()),
            inputs=body.get("inputs", {}),
            sign_off=body.get("sign_off", ()),
            notes=body.get("notes", ()),
            figures=figures,
            through=date.fromisoformat(body["through"]),
            open_from=body["open_from"] and date.fromisoformat(body["open_from"]),
            frozen_through=freezing.between_rows(definition, frozen_through, figures),  # engine 1 did not
            **{
                name: body[name]
                for name in (
                    "number",
                    "back_dated",
                    "engine",
                    "engine_fingerprint",
                    "methods",
                    "restatement",
                    "coverage",
                    "missing",
                )
            },
        )

    @property
    def as_of(self) -> datetime:
        return self.cut.as_of


@dataclass(frozen=True)
class Plan:
    """The periods to work out: from `open_from` to `through`, after those that stand from `earlier`."""

    definition: Definition
    earlier: Sequence[Publication]
    open_from: date | None
    through: date | None

    @classmethod
    def after(
        cls, run: Sequence[Publication], definition: Definition, open_from: date | None, through: date | None
    ) -> "Plan":
        standing = [
            each for each in contributing(run) if open_from and (each.open_from or date.min) < open_from
        ]
        return cls(definition, standing, open_from, through)

    @property
    def published(self) -> Definition | None:
        """The definition of the last period that stands."""
        return self.earlier[-1].definition if self.earlier else None


@lru_cache(64)
def _definition(stored: str) -> Definition:
    """A long run of publications has few definitions."""
    return Definition.of(json.loads(stored))


def publications(snapshot: Snapshot, name: str | None) -> list[Publication]:
    """Parsed once for each snapshot."""
    parsed = _PARSED.setdefault(snapshot, {})
    if name not in parsed:
        parsed[name] = [Publication.of(document) for document in snapshot.documents("publication", name)]
    return list(parsed[name])


def up_to(all_of_them: Sequence[Publication], name: str, number: int | None) -> Sequence[Publication]:
    """The publications up to the one with this number, or all."""
    if not all_of_them:
        raise LedgerError(
            f"no publication of '{name}' is in force at the time or commit asked for. "
            "See `propledger publications`."
        )
    numbers = [each.number for each in all_of_them]
    if number is not None and number not in numbers:
        raise LedgerError(f"there is no publication {number} of '{name}' here: the last is {numbers[-1]}.")
    return all_of_them[: numbers.index(number) + 1 if number else None]


def contributing(run: Sequence[Publication]) -> list[Publication]:
    """Those whose figures still stand after the last of the run, in order."""
    chosen: list[Publication] = []
    for publication in reversed(run):
        if not chosen or (
            chosen[-1].open_from and (publication.open_from or date.min) < chosen[-1].open_from
        ):
            chosen.append(publication)
    return chosen[::-1]


def shown_after(shown: pl.DataFrame, publication: Publication, figures: pl.DataFrame) -> pl.DataFrame:
    own = figures.with_columns(publication=pl.lit(publication.number, pl.Int64))
    return freezing.joined(publication.definition, freezing.kept(shown, publication.open_from), own)


def stored_figures(definition: Definition, run: Sequence[Publication]) -> pl.DataFrame:
    """Every published period after this run, with the `publication` that computed it."""
    sources = contributing(run)[::-1]
    source = np.repeat(np.arange(len(sources)), [each.figures.height for each in sources])
    number = pl.Series([each.number for each in sources], dtype=pl.Int64)[source]
    until = pl.Series([date.max, *(each.open_from or date.min for each in sources)])[source]
    frames = [no_figures(definition).with_columns(publication=None), *(each.figures for each in sources)]
    rows = pl.concat(frames, how="diagonal").with_columns(publication=number)
    return freezing.joined(definition, rows.filter(pl.col("period_end") < until))


def with_status(figures: pl.DataFrame, last: Publication) -> pl.DataFrame:
    """Under `freeze_after`, the last published periods are still provisional."""
    final = last.frozen_through if last.definition.history == "frozen" else last.through
    return figures.with_columns(
        status=pl.when(pl.col("period_end") <= final)
        .then(pl.lit("published"))
        .otherwise(pl.lit("provisional"))
    )
