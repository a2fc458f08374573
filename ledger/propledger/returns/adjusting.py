"""The last stage of index rules: the index's own periods, in order."""

from collections.abc import Sequence

import polars as pl

from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import floats
from propledger.kernels.periods import says, with_note
from propledger.returns.applied import NO_FIGURE, Applied, blamed_on
from propledger.returns.coverage import sub_index_label
from propledger.returns.linking import UNMEASURED
from propledger.returns.replay import NO_VALUE
from propledger.returns.windows import with_months
from propledger.steps.worksheet import Worksheet

_BACK = {"previous_return": pl.col("_last") - pl.col("_first") + 1, "return_a_year_before": pl.lit(12)}


def adjusted(index: pl.DataFrame, groups: Sequence[str], rules: Sequence[Applied]) -> pl.DataFrame:
    """`index` is in order of sub-index and date. Periods before a rule's first figure are left out."""
    for applied in rules if index.height else ():
        returns = _result(index, groups, applied)
        if "fixed_rate_return" in index.columns:
            index = _with_fixed_rate_return(index, groups, applied)
        had_none = index["total_return"].is_null()  # these stay, to say why
        index = _with_returns(_with_withheld(index, groups, applied), returns, applied)
        begun = (pl.col("total_return").is_not_null().cum_sum() > 0).over(groups or pl.lit(0))
        index = index.filter(begun | had_none)
    return index


def _result(index: pl.DataFrame, groups: Sequence[str], applied: Applied) -> pl.Series:
    with blamed_on(applied.rule):
        return pl.Series(worksheet_of(index, groups, applied).numbers(applied.result), nan_to_null=True)


def _with_fixed_rate_return(index: pl.DataFrame, groups: Sequence[str], applied: Applied) -> pl.DataFrame:
    """What the rule gives at fixed rates. A segment at fixed rates has only its total return."""
    fixed = pl.col("fixed_rate_return")
    result = _result(index.with_columns(total_return=pl.coalesce(fixed, "total_return")), groups, applied)
    return index.with_columns(fixed_rate_return=pl.when(fixed.is_not_null()).then(result))


def worksheet_of(index: pl.DataFrame, groups: Sequence[str], applied: Applied) -> Worksheet:
    rows = with_months(index)
    unbroken = pl.when(~says(UNMEASURED)).then("total_return")
    rows = rows.with_columns(index_return=unbroken, months=_BACK["previous_return"])
    rows = rows.with_columns(_earlier(rows, groups, name, "index_return").alias(name) for name in _BACK)
    return applied.worksheet(lambda name: floats(rows[name]), rows.height)


def _earlier(rows: pl.DataFrame, groups: Sequence[str], which: str, column: str) -> pl.Series:
    """A column of the earlier period of the same length, if there is one."""
    wanted = rows.select(*groups, pl.col("_first", "_last") - _BACK[which])
    found = rows.select(*groups, "_first", "_last", column)
    return wanted.join(found, wanted.columns, "left", nulls_equal=True, maintain_order="left")[column]


def _with_withheld(index: pl.DataFrame, groups: Sequence[str], applied: Applied) -> pl.DataFrame:
    """A figure that is made from a withheld one would give it away."""
    for name in _BACK.keys() & set(applied.needs) if "withheld" in index.columns else ():
        earlier = _earlier(with_months(index), groups, name, "withheld").fill_null(False)
        index = index.with_columns(pl.col("withheld") | earlier)
    return index


def _with_returns(index: pl.DataFrame, returns: pl.Series, applied: Applied) -> pl.DataFrame:
    """Income stays as it was, so the change falls on the capital return."""
    change = pl.lit(returns) - pl.col("total_return")
    lost = pl.lit(returns).is_null() & pl.col("total_return").is_not_null()
    beyond = f"{applied.rule.label} gives a loss of over 100%, so later levels mean nothing"
    return index.with_columns(with_note(beyond, pl.lit(returns) < -1)).with_columns(
        pl.col("capital_return") + change,
        with_note(f"{NO_FIGURE}{applied.rule.label}: it lacks a like period to go by", lost),
        total_return=returns,
        income_return=pl.when(pl.lit(returns).is_not_null()).then("income_return"),
    )


def report_left_out(
    before: pl.DataFrame, after: pl.DataFrame, groups: list[str], rules: Sequence[Applied]
) -> None:
    keys = [pl.col(groups).cast(pl.String).fill_null(NO_VALUE), "period_end"]
    dropped = before.select(keys).join(after.select(keys), [*groups, "period_end"], "anti")
    if dropped.height:
        labels = sorted({sub_index_label(row, groups) for row in dropped.iter_rows(named=True)})
        start = f"the start of {listed(labels)}" if groups else "the start"
        names = " and ".join(each.rule.label for each in rules)
        notice(
            f"{names} leaves out {counted(dropped.height, 'period')} at {start}, for lack of an earlier one."
        )
