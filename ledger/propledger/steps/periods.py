"""From a rule's workings to its entity periods."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import Ints
from propledger.core.frames import with_given, without
from propledger.facts.facts import Facts
from propledger.kernels.periods import NO_CAPITAL, SPELLS, joined_notes, notes
from propledger.steps.recipe import Recipe
from propledger.steps.workings import LongerWorkings, Workings, workings_of


@dataclass(frozen=True)
class BySteps:
    """The `compute` of a rule that is written as steps."""

    recipe: Recipe

    def __call__(self, facts: Facts, parameters: Any, unread: Collection[str] = ()) -> pl.DataFrame:
        with np.errstate(all="ignore"):
            workings = workings_of(self.recipe, facts, parameters)
            periods = _periods(workings, unread)
            if isinstance(workings, LongerWorkings) and (spells := workings.spells()):
                return _with_spells(periods, spells[0], _periods(spells[1]))
            return periods


def _with_spells(periods: pl.DataFrame, row: Ints, spells: pl.DataFrame) -> pl.DataFrame:
    """Lists each period's spells, with their amounts as shares of its capital, which hold in any currency."""
    if "gain" not in spells.columns:
        capital = pl.col("capital_employed")
        spells = spells.with_columns(
            gain=pl.col("total_return") * capital, income=pl.col("income_return") * capital
        )
    days = (
        pl.col(own if own in spells.columns else usual).alias(own)
        for own, usual in (("held_from", "period_start"), ("held_to", "period_end"))
    )
    spells = spells.select(*days, pl.col(pl.Float64) / periods["capital_employed"].gather(row))
    listed = spells.select(pl.struct(pl.all()).alias(SPELLS), index=row).group_by("index").agg(SPELLS)
    rows = periods.with_columns(index=pl.int_range(pl.len()))
    return rows.join(listed, on="index", how="left", maintain_order="left").drop("index")


def _periods(workings: Workings, unread: Collection[str] = ()) -> pl.DataFrame:
    recipe, labels = workings.recipe, workings.labels()
    wanted = (name for name in recipe.columns if name not in unread)
    columns = {name: column for name in wanted if (column := workings.column(name)) is not None}
    flags = {str(each.note): workings.column(each.name).astype(bool) for each in recipe.notes}
    result, void = "gain" if recipe.divides else "total_return", workings["void"]
    if not recipe.divides and "capital_employed" in recipe.needs(result):
        flags[NO_CAPITAL] = columns["capital_employed"] <= 0
        void = void | flags[NO_CAPITAL]
    undefined = np.isnan(columns[result])
    if recipe.divides:
        undefined |= np.isnan(columns["capital_employed"])
    if undefined.any():
        flags |= _lacking(
            workings, undefined & labels["note"].is_null().to_numpy() & ~np.any([*flags.values()], axis=0)
        )
    if np.any(void):
        columns[result] = np.where(void, np.nan, columns[result])
    note = joined_notes(labels["note"], notes(flags) if flags else None)
    periods = with_given(without(labels, "note"), **columns | {"note": note})
    return periods.filter(pl.Series(workings.column("kept")))


def _lacking(workings: Workings, unexplained: Any) -> dict[str, Any]:
    """Notes for the periods that have no return and no reason yet."""
    flags = {}
    for name, prefix, type in workings.recipe.events_used() if unexplained.any() else ():
        if prefix in ("opening_", "closing_"):
            flags[f"no {prefix.rstrip('_')} {type} is recorded"] = unexplained & np.isnan(
                workings.column(name)
            )
    return flags | {"the return cannot be computed": unexplained & ~np.any([*flags.values()], axis=0)}
