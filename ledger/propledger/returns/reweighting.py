"""The second stage of index rules: the weights of one period's constituents, seen together."""

from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import Floats, Ints
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.core.sums import Groups, floats
from propledger.extension.index_rule import OF_THE_PERIOD, NoFigure
from propledger.kernels.periods import with_note
from propledger.returns.applied import NO_FIGURE, Applied, blamed_on
from propledger.returns.eligibility import at_opening
from propledger.returns.entity_periods import BrokenMethodError
from propledger.returns.replay import Replay, group_column


def labels_read(replay: Replay) -> list[str]:
    return [group_column(name) for each in replay.applied("weights") for name in each.attributes.values()]


def columns_read(replay: Replay) -> set[str]:
    rules = replay.applied("weights")
    figures = {name for each in rules for name in each.needs if name in OF_THE_PERIOD}
    for_measures = ["period_start", "period_end", "_currency"] if any(each.measures for each in rules) else []
    return {*replay.groups, *labels_read(replay), *figures, *for_measures, "weight", "_first", "_number"}


def reweighted(replay: Replay, rows: pl.DataFrame) -> pl.DataFrame:
    """Weighed rows, `with_months`, with their weights after the rules, and the `_weight_before`.

    In a period for which a rule has no answer, nobody has a weight, and `_unmet` says why.
    """
    rules = replay.applied("weights")
    if replay.query.weighting == "aggregate":
        raise LedgerError(
            f"a pooled return has no weights for {rules[0].rule.name}. Use --weighting capital."
        )
    weights, periods = floats(rows["weight"]).copy(), Groups(rows, [*replay.groups, "_first"]).ids
    unmet: list[str | None] = [None] * (int(periods.max(initial=-1)) + 1)
    for applied in rules:
        _apply(replay, applied, rows, periods, weights, unmet)
    reasons = pl.Series(unmet, dtype=pl.Enum(sorted(set(filter(None, unmet)))))
    return _with_weights(rows, weights, reasons.gather(periods))


def _apply(
    replay: Replay, applied: Applied, rows: pl.DataFrame, periods: Ints, weights: Floats, unmet: list[Any]
) -> None:
    """Changes `weights` and `unmet`. Each period keeps its total weight."""
    columns = {name: _column(replay, applied, rows, name) for name in applied.needs if name != "share"}
    counting = np.flatnonzero(weights > 0)
    order = counting[np.argsort(periods[counting].astype(np.min_scalar_type(len(unmet))), kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(periods[order])) + 1) if len(order) else ():
        whole = weights[members].sum()
        given = {name: column[members] for name, column in columns.items()}
        try:
            weights[members] = whole * _shares(applied, given | {"share": weights[members] / whole})
        except NoFigure as reason:
            weights[members] = np.nan
            unmet[periods[members[0]]] = f"{NO_FIGURE}{applied.rule.label}: {reason}"


def _column(replay: Replay, applied: Applied, rows: pl.DataFrame, name: str) -> Any:
    if name in applied.measures:
        return at_opening(replay.snapshot, applied, replay.measure_inputs, rows, name)
    return rows[group_column(applied.attributes[name])] if name in applied.attributes else floats(rows[name])


def report_unlabelled(replay: Replay, members: pl.DataFrame) -> None:
    for column in labels_read(replay):
        if names := members.filter(pl.col(column).is_null())["entity"].unique().sort().to_list():
            notice(
                f"no {column.removeprefix('by:')} for {counted(len(names), 'entity')}, so the index rule "
                f"takes each on its own: {listed(names, 10)}."
            )


def report_order(replay: Replay) -> None:
    if len(rules := replay.applied("weights")) > 1:
        notice(f"rules for weights run in turn, so {rules[-1]} may undo a limit that an earlier one set.")


def _shares(applied: Applied, given: dict[str, Any]) -> Floats:
    with blamed_on(applied.rule):
        weights: Floats = applied.worksheet(given.__getitem__, len(given["share"])).numbers(applied.result)
    if (weights < 0).any():
        raise BrokenMethodError(f"the index rule {applied.rule.label} gave a negative weight.")
    if np.isnan(weights).any():
        raise NoFigure("a weight cannot be worked out")
    if not weights.any():
        raise NoFigure("every weight is zero")
    return np.asarray(weights / weights.sum())


def _with_weights(rows: pl.DataFrame, weights: Floats, unmet: pl.Series) -> pl.DataFrame:
    before = pl.col("_weight_before")
    rows = rows.with_columns(_weight_before="weight", weight=pl.Series(weights, nan_to_null=True))
    rows = rows.with_columns(_unmet=pl.when(before.is_not_null()).then(unmet))
    if (weights == 0).any():
        rows = rows.with_columns(
            with_note("an index rule gives it no weight", pl.col("weight") == 0),
            weight=pl.col("weight").replace(0, None),
        )
    return rows


def counts(rows: pl.DataFrame) -> pl.Expr:
    """Whether a row is a constituent, even of a period that has no figure."""
    weighs = pl.col("weight").is_not_null()
    return weighs | pl.col("_unmet").is_not_null() if "_unmet" in rows.columns else weighs


def in_measures(rows: pl.DataFrame) -> pl.DataFrame:
    """The constituents, with those that only the weighting leaves out: it does not change a measure."""
    unweighed = pl.col("_weight_before" if "_weight_before" in rows.columns else "weight").is_null()
    return rows.filter(counts(rows) | (unweighed & pl.col("total_return").is_not_null()))
