"""Standard deviation and tracking error over the last 36 months (GIPS 22.A.15).

Returns on estimated values are too smooth or too jumpy, so months are first linked from one actual value to
the next.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, Ints, dates_of, month_end
from propledger.core.sums import floats
from propledger.kernels.runs import expand
from propledger.returns.windows import months_of

RISK_MONTHS = 36
FREQUENCIES = {
    1: "monthly",
    2: "two-monthly",
    3: "quarterly",
    4: "four-monthly",
    6: "half-yearly",
    12: "yearly",
}
# A shorter period is used unless a longer one has this much more of the capital at actual values.
ESTIMATE_MARGIN = 0.1
MEASURES = ("standard_deviation", "benchmark_deviation", "tracking_error")


@dataclass(frozen=True)
class _Months:
    """A row for each record, and a column for each month end from the opening of the 36 months.

    `growth` is that of the period that ends there, else 1, and NaN in a month with no return. `estimated`
    is the share of the capital at an estimated value, and NaN where no period starts or ends.
    """

    growth: Floats
    estimated: Floats

    @classmethod
    def of(cls, periods: pl.DataFrame, record: Ints, ends: Ints) -> "_Months":
        """`record` numbers each period's row, and `ends` is the last month of each record."""
        first, last = (month - ends[record] + RISK_MONTHS for month in months_of(periods))
        growth, estimated = np.full((2, len(ends), RISK_MONTHS + 1), np.nan)
        within = (first >= 1) & (last <= RISK_MONTHS)
        row, step = expand(np.where(within, last - first + 1, 0))
        growth[record[row], first[row] + step] = 1
        growth[record[within], last[within]] = 1 + floats(periods["total_return"])[within]
        estimated[record[within], first[within] - 1] = 0
        closes = (last >= 0) & (last <= RISK_MONTHS)
        ending, coverage = (record[closes], last[closes]), np.full(growth.shape, np.nan)
        estimated[ending] = floats(periods["estimated_share"].fill_null(0))[closes]
        coverage[ending] = floats(periods["coverage"])[closes]
        return cls(growth, np.minimum(estimated + _overdue(coverage), 1))

    def covered(self) -> Bools:
        return np.asarray(~np.isnan(self.growth[:, 1:]).any(axis=1))

    def returns(self, marks: Ints) -> Floats:
        """From each of these month ends to the next."""
        months = self.growth[:, marks[0] + 1 : marks[-1] + 1]
        return np.asarray(np.multiply.reduceat(months, marks[:-1] - marks[0], axis=1) - 1)


def _overdue(coverage: Floats) -> Floats:
    """An overdue estimate counts as missing. Unlike a record that has stopped, it is made good later."""
    recovers_to = np.fmax.accumulate(coverage[:, ::-1], axis=1)[:, ::-1]
    return np.nan_to_num(recovers_to - coverage)


def risk(periods: pl.DataFrame, ends: Ints, benchmark: pl.DataFrame | None) -> pl.DataFrame:
    """A row for each `_id` of `periods`. With a benchmark, all measures use periods that both sides share."""
    own = _Months.of(periods, periods["_id"].to_numpy(), ends)
    table = _measured([own])
    if benchmark is not None:
        distinct, record = np.unique(ends, return_inverse=True)
        copy, row = expand(np.full(len(distinct), benchmark.height))
        other = _Months.of(benchmark[row], copy, distinct)
        shared = _measured([own, _Months(other.growth[record], other.estimated[record])])
        table = shared.with_columns(shared[name].fill_null(table[name]) for name in table.columns)
    last_day = pl.lit(dates_of(month_end(ends - table["_left_off"].fill_null(0).to_numpy())))
    shorter = pl.format("risk is measured over the {} months to {}", "_spanned", last_day)
    return table.select(
        pl.exclude("risk_frequency", "_spanned", "_left_off"),
        "risk_frequency",
        _id=np.arange(len(ends)),
        _risk_note=pl.when(pl.col("_spanned") < RISK_MONTHS).then(shorter),
    )


def _measured(sides: list[_Months]) -> pl.DataFrame:
    choices = [
        (months, np.arange(RISK_MONTHS - back, -1, -months)[::-1])
        for months in FREQUENCIES
        for back in range(months)
    ]
    choices = [(months, marks) for months, marks in choices if len(marks) > 2]
    estimated = np.array(
        [sum(side.estimated[:, marks].mean(axis=1) for side in sides) for _, marks in choices]
    )
    estimated = np.nan_to_num(estimated, nan=np.inf)
    chosen = np.argmax(estimated <= estimated.min(axis=0) + ESTIMATE_MARGIN, axis=0)
    usable = np.isfinite(estimated.min(axis=0)) & np.all([side.covered() for side in sides], axis=0)
    figures = np.full((2 * len(sides) - 1, len(chosen)), np.nan)
    for number in np.unique(chosen[usable]):
        months, marks = choices[number]
        returns = [side.returns(marks) for side in sides]
        returns += [returns[0] - other for other in returns[1:]]
        rows = usable & (chosen == number)
        figures[:, rows] = np.std(returns, axis=2, ddof=1)[:, rows] * np.sqrt(12 / months)
    about = [
        (FREQUENCIES[months], marks[-1] - marks[0], RISK_MONTHS - marks[-1]) for months, marks in choices
    ]
    used = pl.DataFrame(about, ["risk_frequency", "_spanned", "_left_off"], orient="row")[chosen]
    table = pl.DataFrame(dict(zip(MEASURES, figures, strict=False))).fill_nan(None)
    return table.hstack(used.select(pl.when(pl.Series(usable)).then(pl.all()).name.keep()))
