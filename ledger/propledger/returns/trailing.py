"""Trailing returns (GIPS 22.A.9), with risk beside the three years."""

from collections.abc import Sequence

import polars as pl

from propledger.core.calendar import Frequency, period_number
from propledger.core.sums import Groups
from propledger.kernels.periods import says, with_note
from propledger.returns.caveats import window_caveats
from propledger.returns.coverage import MISSING, with_missing_named
from propledger.returns.linking import MONTHS, UNMEASURED
from propledger.returns.risk import risk
from propledger.returns.windows import with_months

YEARS = (1, 3, 5, 10)
_DAY = pl.duration(days=1)
_ALL_DAYS = "annualised over all of these dates, not the time invested"


def trailing(
    periods: pl.DataFrame,
    keys: Sequence[str],
    benchmark: pl.DataFrame | None = None,
    frequency: Frequency = "month",
    year_end: int = 12,
) -> pl.DataFrame:
    """For each value of `keys`, a row per window that ends with its last whole period and that its record
    covers. An entity's `inception` runs on to its sale or wind-up. `frequency` is that of the `periods`."""
    periods, end = _alike(periods), pl.col("period_end")
    periods = periods.with_columns(_id=Groups(periods, keys).ids)
    whole = period_number(end + _DAY, frequency, year_end) > period_number(end, frequency, year_end)
    closed = pl.col("closing_value").eq_missing(0) if "entity" in keys else False
    rows, life = _up_to_last(periods, whole), _up_to_last(periods, whole | closed)
    groups = Groups(rows, keys)
    ends = groups.last("_last")
    rows = rows.with_columns(_back=pl.lit(ends.gather(groups.ids)) - pl.col("_first") + 1)
    windows = [
        _window(rows.filter(pl.col("_back") <= 12 * years), f"{years}y", 12 * years) for years in YEARS
    ]
    table = pl.concat([*windows, _window(life, "inception", None)]).sort("_id", maintain_order=True)
    measures = risk(rows, ends.to_numpy(), None if benchmark is None else _alike(benchmark))
    table = table.join(
        measures.with_columns(window=pl.lit("3y")), ["_id", "window"], "left", maintain_order="left"
    )
    table = table.with_columns(with_note(pl.col("_risk_note"))).drop("_risk_note")
    if benchmark is not None:
        table = _against(table, _alike(benchmark))
        uncovered = (pl.col("window") == "3y") & pl.col("tracking_error").is_null()
        table = table.with_columns(
            with_note("the benchmark does not cover these 36 months in equal periods", uncovered)
        )
    labels = [groups.keys[name].gather(table["_id"]) for name in keys]
    return table.select(*labels, pl.exclude("_id", "_caveats", "coverage", "note"), "coverage", "note")


def _against(table: pl.DataFrame, benchmark: pl.DataFrame) -> pl.DataFrame:
    """Adds the benchmark's return over exactly the dates of each window, and the difference."""
    windows = table.select("period_start", "period_end").unique().with_row_index("_id")
    rows = windows.rename({"period_start": "_start", "period_end": "_end"}).join(benchmark, how="cross")
    rows = rows.filter(pl.col("period_start") >= pl.col("_start"), pl.col("period_end") <= pl.col("_end"))
    own = _window(rows.sort("_id", "period_end").with_columns(_followed="_end"), "", None)
    own = own.join(windows, windows.columns, "semi").select(
        "period_start",
        "period_end",
        benchmark_return="cumulative",
        benchmark_annualised="annualised",
        _doubts=_benchmark_doubts(),
    )
    table = table.join(own, ["period_start", "period_end"], "left", maintain_order="left")
    no_return = pl.when(pl.col("benchmark_return").is_null())
    doubts = no_return.then(pl.lit("the benchmark has no return for these dates")).otherwise("_doubts")
    return table.with_columns(
        with_note(doubts, doubts.is_not_null()),
        relative_return=pl.col("cumulative") - pl.col("benchmark_return"),
        relative_annualised=pl.col("annualised") - pl.col("benchmark_annualised"),
    ).drop("_doubts")


def _benchmark_doubts() -> pl.Expr:
    """A window's `coverage` and caveats, as remarks about a benchmark."""
    percent = (pl.col("coverage") * 1000).floor() / 10  # rounded down, so that it never reads 100
    return pl.concat_str(
        "the benchmark " + pl.col("_caveats").str.replace_all("; ", "; the benchmark "),
        pl.when(pl.col("coverage") < 1).then(
            pl.format("the benchmark's coverage falls to {}%", percent.round(1))
        ),
        separator="; ",
        ignore_nulls=True,
    ).replace("", None)


def _alike(periods: pl.DataFrame) -> pl.DataFrame:
    """The periods of an index, a series or entities, with the same columns. One with a gap has no return."""
    if "coverage" not in periods.columns:  # an entity is all of its own capital
        lacks = pl.col("_lacks") > 0
        periods = periods.with_columns(
            coverage=1.0 - lacks,
            estimated_share=pl.col("estimated").cast(pl.Float64),
            missing=pl.when(lacks).then(pl.concat_list("entity")),
        )
    periods = with_missing_named(periods) if "missing" in periods.columns else periods
    has_gap = says(UNMEASURED)
    return with_months(periods).with_columns(
        total_return=pl.when(~has_gap).then("total_return"),
        _measured=MONTHS * ~has_gap,
        _withheld=pl.col("note").str.starts_with("withheld").fill_null(False),
    )


def _up_to_last(periods: pl.DataFrame, closes: pl.Expr) -> pl.DataFrame:
    """A record's last row is `_followed` by the end of any part period that is left off."""
    end = pl.col("period_end")
    followed = end.max().over("_id")
    last = end.filter(closes).max().over("_id").fill_null(followed)
    return periods.with_columns(_followed=followed).filter(end <= last)


def _opens_or_closes_at_nil(rows: pl.DataFrame) -> pl.Expr:
    """An entity's period of purchase, launch, sale or wind-up may be longer than it was invested for."""
    at_nil = (pl.col("opening_value") == 0) | (pl.col("closing_value") == 0)
    return at_nil.fill_null(False) if "entity" in rows.columns else pl.repeat(False, pl.len())


def _window(rows: pl.DataFrame, label: str, months: int | None) -> pl.DataFrame:
    groups = Groups(rows, ["_id"])
    start, end = pl.col("period_start"), pl.col("period_end")
    table = groups.table(
        {
            "period_start": groups.first("period_start"),
            "cumulative": groups.linked("total_return"),
            "coverage": -groups.largest(-pl.col("coverage")),
            **{name: groups.last(name) for name in ("period_end", "_followed")},
            **{name: groups.sum(name) for name in ("_measured", "_withheld")},
            "_caveats": window_caveats(groups),
            "_at_nil": groups.sum(_opens_or_closes_at_nil(rows)),
        }
    ).join(_least_covered(rows), on="_id", how="left", maintain_order="left")
    whole = (start.dt.day() == 1) & ((end + _DAY).dt.day() == 1)
    if months:
        table = table.filter(whole & (months == MONTHS))
    years = pl.when(whole).then(MONTHS / 12).otherwise(((end - start).dt.total_days() + 1) / 365)
    unbroken, growth = pl.col("_measured") >= MONTHS, 1 + pl.col("cumulative")
    no_annual_rate = (
        pl.when(~unbroken)
        .then(pl.lit(UNMEASURED))
        .when(pl.col("_withheld") > 0)
        .then(pl.lit("a period is withheld for confidentiality"))
        .when(growth.is_null())
        .then(pl.lit("a period has no return"))
        .when(years < 1)
        .then(pl.lit("under a year: not annualised"))
        .when(growth < 0)
        .then(pl.lit("a loss of over 100% has no annual rate"))
    )
    left_off = pl.format("leaves off the part period to {}", "_followed")
    note = pl.concat_str(
        no_annual_rate,
        pl.when(no_annual_rate.is_null() & (pl.col("_at_nil") > 0)).then(pl.lit(_ALL_DAYS)),
        "_caveats",
        pl.when(pl.col("_followed") > end).then(left_off),
        "_missing",
        separator="; ",
        ignore_nulls=True,
    )
    return table.select(
        "_id",
        pl.lit(label).alias("window"),
        start,
        end,
        cumulative=pl.when(unbroken).then("cumulative"),
        annualised=pl.when(no_annual_rate.is_null()).then(growth ** (1 / years) - 1),
        coverage=pl.when(unbroken).then("coverage"),
        _caveats="_caveats",
        note=note.replace("", None),
    )


def _least_covered(rows: pl.DataFrame) -> pl.DataFrame:
    """Who is missing from each record's period with the lowest coverage."""
    names = pl.col("note").str.extract(f"{MISSING}([^;]*)")
    short = rows.select("_id", "coverage", "period_end", names=names).drop_nulls("names")
    least = short.sort("coverage", "period_end").unique("_id", keep="first")
    return least.select("_id", _missing=pl.format("missing in the period to {}: {}", "period_end", "names"))
