"""A year's amount among those of its own quarters or months."""

import polars as pl

from propledger.core.errors import InputError, listed
from propledger.core.events import FIRST_DAY
from propledger.core.notices import notice
from propledger.intake.cells import A_REF
from propledger.intake.repeats import COVERS_PERIOD, FACT, IN_FILE

_SERIES = ["entity", "type", "ref", "known_at"]
_ADDS_UP = (pl.col("size_part") - pl.col("size")).abs() <= 1e-9 * pl.col("size").abs()
_IS_INCOME = pl.col("type").is_in(["net_income", "gross_income"])


def without_period_totals(name: str, events: pl.DataFrame) -> pl.DataFrame:
    totals = _longer_periods(events)
    if not totals.height:
        totals = _dated_like_a_part(name, events)
    if not totals.height:
        return events
    lines = listed([str(line) for line in totals["line"].unique().sort()])
    notice(
        f"{name}: not imported, as totals of shorter periods: amounts on line {lines}. Each is the sum "
        "of the months or quarters within it, which are imported."
    )
    return events.filter(~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(totals["index"].implode()))


def _longer_periods(events: pl.DataFrame) -> pl.DataFrame:
    days = (pl.col("date") - pl.col("period_start")).dt.total_days()
    flows = (
        events.select(*FACT, "kind", "batch", "line", "amount")
        .with_row_index()
        .filter(COVERS_PERIOD, IN_FILE)
    )
    lengths = flows.select(days.min().alias("least"), days.max()).row(0)
    if not flows.height or lengths[1] < 1.9 * lengths[0]:
        return flows.clear().select("index", "line")
    flows = flows.with_columns(
        size=pl.col("amount").cast(pl.Float64), days=days + 1, year=FIRST_DAY.dt.year()
    )
    wholes = flows.filter(pl.col("days") >= 1.9 * pl.col("days").min().over(_SERIES))
    wholes = wholes.with_columns(
        year=pl.int_ranges("year", pl.col("date").dt.year() + 1, dtype=pl.Int32)
    ).explode("year")
    inside = (pl.col("period_start_part") >= pl.col("period_start")) & (pl.col("date_part") <= pl.col("date"))
    return (
        wholes.join(flows, on=[*_SERIES, "year"], nulls_equal=True, suffix="_part")
        .filter(inside, pl.col("days_part") < pl.col("days"))
        .filter(pl.col("days_part") < 1.9 * pl.col("days_part").min().over("index"))
        .group_by("index", "line", "size")
        .agg(pl.col("size_part").sum(), parts=pl.len())
        .filter(pl.col("parts") > 1, _ADDS_UP)
        .select("index", "line")
    )


def _dated_like_a_part(name: str, events: pl.DataFrame) -> pl.DataFrame:
    """Such as a year on 31 December, beside its last quarter. Only a whole year's parts make that certain."""
    flows = events.select(*FACT, "kind", "batch", "line", "amount").with_row_index()
    flows = flows.filter(pl.col("kind") == "flow", IN_FILE)
    in_periods = pl.col("type").is_in(pl.col("type").filter(COVERS_PERIOD).unique().implode())
    flows = flows.filter(in_periods | _IS_INCOME)
    twins = flows.select(pl.struct(*_SERIES, "date").hash().is_duplicated()).to_series()
    if not twins.any():
        return flows.clear().select("index", "line")
    flows = flows.with_columns(size=pl.col("amount").cast(pl.Float64))
    pairs = flows.filter(twins, pl.col("size") != 0).join(flows, on=_SERIES, nulls_equal=True, suffix="_part")
    day, part = pl.col("date"), pl.col("date_part")
    years = (
        part.is_between(day.dt.offset_by("-1y").dt.month_end(), day, "right"),
        part.dt.year() == day.dt.year(),
    )
    sums = pl.concat(
        pairs.filter(within, pl.col("index") != pl.col("index_part"))
        .group_by("index", "line", "size", "type")
        .agg(
            pl.col("size_part").sum(),
            parts=pl.len(),
            dates=part.n_unique(),
            days=(part - pl.col("period_start_part")).dt.total_days().sum() + pl.len(),
        )
        .filter(_ADDS_UP, pl.col("parts") > 1, pl.col("parts") == pl.col("dates"))
        for within in years
    )
    totals = sums.filter(pl.col("days").is_between(365, 366))
    likely = sums.filter(_IS_INCOME, (pl.col("days") > pl.col("parts")) | (pl.col("parts") > 3))
    for line in likely.join(totals, on="index", how="anti")["line"].sort():
        raise InputError(
            f"{name}:{line}: this amount is the sum of the others in its year, and has the same date as "
            "one of them, so the year would count twice. If it is a total, delete the row. If it is a "
            f"separate amount, give it {A_REF}."
        )
    return totals.select("index", "line")
