"""Measures for each reporting period: the constituents' two sides, summed and divided."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import days_of, period_number
from propledger.core.sums import Groups, floats
from propledger.kernels.periods import as_note, with_note
from propledger.returns.concentration import concentration
from propledger.returns.measure_inputs import MeasureInputs
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.returns.windows import months_of, with_months
from propledger.steps.worksheet import Worksheet


@dataclass(frozen=True)
class Sides:
    """`rows` have a `numerator` and a `denominator`, both null for an entity that is left out.

    `sheet` has their workings, row for row.
    """

    rows: pl.DataFrame
    sheet: Worksheet


def with_measures(
    table: pl.DataFrame, rows: pl.DataFrame, keys: Sequence[str], replay: Replay
) -> pl.DataFrame:
    """`table` has a row for each value of `keys` and reporting period, and `rows` are its entity periods."""
    table = table.with_columns(_period=_period(replay.query))
    for measure in replay.measures:
        if not rows.height:
            table = table.with_columns(pl.lit(None, pl.Float64).alias(measure.name))
            continue
        sides = sides_of(rows, keys, replay.measure_inputs[measure.label], replay.query)
        figures = figures_of(sides.rows, keys, replay.measure_inputs[measure.label], replay.query)
        table = table.join(figures, [*keys, "_period"], "left", nulls_equal=True, maintain_order="left")
        table = table.with_columns(with_note(pl.col("_why"))).drop("_why")
    return table.drop("_period")


def _period(query: Query) -> pl.Expr:
    return period_number(pl.col("period_end"), query.frequency, query.year_end)


def sides_of(rows: pl.DataFrame, keys: Sequence[str], inputs: MeasureInputs, query: Query) -> Sides:
    wanted = {"entity", "_number", "_currency", "closing_value", "opening_rate", "closing_rate"}
    wanted |= {"period_start", "period_end"}
    if "_whole_closing_value" in rows.columns:  # a fund that others hold all of is still held
        rows = rows.with_columns(closing_value="_whole_closing_value")
    kept = [name for name in rows.columns if name in wanted or name.startswith("by:")]
    rows = with_months(rows.select(kept)).with_columns(_period=_period(query))
    if not query.currency:
        rows = rows.with_columns(opening_rate=1.0, closing_rate=1.0)
    elif query.fx == "fixed" and inputs.measure.adds_up == "ratio":
        on_the_day = inputs.closing_rates(rows, query.currency, query.fx_max_age)
        rows = rows.with_columns(closing_rate=on_the_day.fill_null(rows["closing_rate"]))
    rows = rows.with_columns(pl.col("opening_rate", "closing_rate") * pl.Series(inputs.to_currency_of(rows)))
    period = [*keys, "_period"]
    rows = rows.with_columns(
        _from=pl.col("_first").min().over(period), _to=pl.col("_last").max().over(period)
    )
    rows, sheet = _WAYS[inputs.measure.adds_up](rows, period, inputs)
    above, below = (side * floats(rows["_rate"]) for side in inputs.sides(sheet))
    lacking = np.isnan(above) | np.isnan(below) | inputs.in_other_currency(rows)
    if "entity" not in keys:
        lacking |= inputs.compares_with_excluded(rows)
    both = {"numerator": above, "denominator": below}
    columns = (
        pl.Series(name, np.where(lacking, np.nan, side), nan_to_null=True) for name, side in both.items()
    )
    return Sides(rows.with_columns(columns), sheet)


def _at_the_end(
    rows: pl.DataFrame, period: list[str], inputs: MeasureInputs
) -> tuple[pl.DataFrame, Worksheet]:
    """Those that are still held when the period ends."""
    at_end = pl.col("period_end") == pl.col("period_end").max().over(period)
    rows = rows.filter(at_end)
    rows = rows.filter(inputs.still_held(rows))
    sheet = inputs.on_day(rows["_number"].to_numpy(), days_of(rows["period_end"]))
    return rows.with_columns(_rate="closing_rate", _link="_period"), sheet


def _month_by_month(
    rows: pl.DataFrame, period: list[str], inputs: MeasureInputs
) -> tuple[pl.DataFrame, Worksheet]:
    """One exchange rate serves from one record to the next, so that no currency move shows as growth."""
    entity, (first, last) = rows["_number"].to_numpy(), months_of(rows)
    rows = rows.with_columns(_record=inputs.last_record(entity, first - 1), _link="_last")
    rate = pl.col("opening_rate").first().over("_number", "_period", "_record")
    sheet = inputs.at_both_ends(entity, first, last, (rows["_from"].to_numpy(), rows["_to"].to_numpy()))
    return rows.with_columns(_rate=rate), sheet


def _year_on_year(
    rows: pl.DataFrame, period: list[str], inputs: MeasureInputs
) -> tuple[pl.DataFrame, Worksheet]:
    """A row for each entity. One that is in the index for only part of the period gets no rate."""
    whole = Groups(rows, list(dict.fromkeys([*period, "_number"])))
    months = pl.Series(whole.sum(pl.col("_last") - pl.col("_first") + 1))
    rate = pl.when(months >= pl.col("_to") - pl.col("_from") + 1).then(whole.first("opening_rate"))
    rows = rows[whole.last_rows].with_columns(_rate=rate, _link="_period")
    entity, first, last = (rows[name].to_numpy() for name in ("_number", "_from", "_to"))
    return rows, inputs.beside_year_before(entity, first, last)


_WAYS = {"ratio": _at_the_end, "growth": _month_by_month, "year_on_year": _year_on_year}


def figures_of(rows: pl.DataFrame, keys: Sequence[str], inputs: MeasureInputs, query: Query) -> pl.DataFrame:
    """For each reporting `_period`: the measure, `_why` it misses anyone, and how concentrated it is."""
    measure, period = inputs.measure, [*keys, "_period"]
    links = Groups(rows, [*period, "_link"])
    above, below = (links.sum(pl.col(name).fill_null(0)) for name in ("numerator", "denominator"))
    ratio = above / np.where(below > 0, below, np.nan)
    columns: dict[str, Any] = (
        {"figure": ratio if measure.adds_up == "ratio" else ratio - 1}
        | {"months": links.largest("_last") + links.largest(-pl.col("_first")) + 1}
        | {"wanted": links.largest(pl.col("_to") - pl.col("_from") + 1)}
        | ({} if "entity" in keys else concentration(links, "denominator", query.contributor))
    )
    periods = Groups(links.table(columns), period)
    broken = (periods.sum("months") < periods.largest("wanted")) & (measure.adds_up == "growth")
    figures = {measure.name: np.where(broken, np.nan, periods.linked("figure"))}
    if "entity" not in keys:
        figures[f"{measure.name}:largest_share"] = periods.largest("largest_share")
        for name in ("constituents", "contributors"):
            figures[f"{measure.name}:fewest_{name}"] = -periods.largest(-pl.col(name))
    table = periods.table(figures).join(
        _left_out(rows, period), period, "left", nulls_equal=True, maintain_order="left"
    )
    return table.with_columns(_why=_why(measure.name, measure.adds_up, "entity" in keys)).drop("_out", "_all")


def _left_out(rows: pl.DataFrame, period: list[str]) -> pl.DataFrame:
    counts_at_times = pl.col("numerator").is_not_null().any().over(*dict.fromkeys([*period, "_number"]))
    name = pl.when(counts_at_times).then(pl.format("{} for some months", "entity")).otherwise("entity")
    rows = rows.with_columns(_name=name)
    out = pl.col("_name").filter(pl.col("numerator").is_null()).unique().sort()
    return rows.group_by(period).agg(_out=out, _all=pl.col("_number").n_unique())


def _why(name: str, adds_up: str, alone: bool) -> pl.Expr:
    count, figure = pl.col("_out").list.len(), pl.col(name)
    more = pl.when(count > 3).then(pl.lit(", ...")).otherwise(pl.lit(""))
    names = pl.col("_out").list.head(3).list.join(", ") + more
    lack = "an input is lacking" if adds_up == "ratio" else "nothing like for like spans the period"
    left_out = pl.format(f"{name}: {{}} of {{}} left out ({{}})", count, "_all", names)
    none = f"no {name}: " + pl.when(count > 0).then(pl.lit(lack)).otherwise(pl.lit("nothing to divide by"))
    return as_note(pl.when(figure.is_null()).then(none), pl.when((count > 0) & (not alone)).then(left_out))
