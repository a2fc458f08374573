"""Explaining a series' figure on the data and under the rule that gave it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from propledger.analysis.explanation import Explanation, narrowed
from propledger.analysis.rule_explanation import explain_figure, with_rules
from propledger.core.calendar import whole_period
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.core.text import percent
from propledger.facts.snapshot import Snapshot
from propledger.returns.linking import linked
from propledger.returns.replay import group_column
from propledger.series.assembly import before_rules, series_rules
from propledger.series.borrowing import Lent, lent
from propledger.series.definition import Borrowing
from propledger.series.view import TOLERANCE, Basis, SeriesView


def explain_series(
    view: SeriesView,
    first: date,
    last: date,
    entity: str | None,
    group: Mapping[str, Sequence[str]],
    largest: int | None = None,
) -> Explanation:
    """The figure of the one period that holds these days."""
    definition = view.definition
    start, end = whole_period(first, definition.frequency, definition.year_end)
    frozen = bool(view.run) and end <= (view.run[-1].frozen_through or date.min)
    if entity and not frozen and last <= end:  # this needs no replay of the other entities
        for replay in view.replays(view.today(start, end)):
            return explain_figure(narrowed(replay, start, end, entity, group), view.name, entity)
    with muted():
        figure = view.mask.flagged(view.published if frozen and last <= end else view.figures).filter(
            pl.col("period_end") >= first, pl.col("period_start") <= last
        )
    for name in set(definition.by) & set(group):
        figure = figure.filter(pl.col(f"by:{name}").is_in(list(group[name])))
    if figure["period_end"].n_unique() != 1:
        raise LedgerError(
            f"{first} to {last} is not one {definition.frequency} of '{view.name}'. "
            f"See `propledger series {view.name}`."
        )
    row = figure.row(0, named=True)
    tree = _tree(view, next(view.bases(figure)), row, entity, group, largest)
    about = [_status(row, None if entity else tree.values["total_return"])]
    if row["withheld"]:
        about.append(Explanation("withheld", "withheld for confidentiality: do not pass this on"))
    if row.get("catch_up") and not entity:
        text = (
            f"plus {row['catch_up'] * 1e4:+.2f} bp to catch up on late data, so the series shows "
            f"{percent(row['total_return'])}"
        )
        about.append(
            Explanation(
                "catch_up", text, {"contribution": row["catch_up"], "total_return": row["total_return"]}
            )
        )
    return replace(tree, children=[*about, *tree.children])


def _tree(
    view: SeriesView,
    basis: Basis,
    row: Mapping[str, Any],
    entity: str | None,
    group: Mapping[str, Sequence[str]],
    largest: int | None,
) -> Explanation:
    start, end, snapshot = row["period_start"], row["period_end"], view.at(basis.cut)
    span, history = next(basis.definition.spans(start, end)), None
    if (rules := series_rules(span, view.registry)) and not entity:
        with muted():
            history = _of_group(before_rules(snapshot, view.registry, basis.definition, end), group)
    if not isinstance(span, Borrowing):
        replay = narrowed(view.replays(basis)[0], start, end, entity, group)
        return explain_figure(replay, view.name, entity, history, largest)
    if entity:
        raise LedgerError(f"this period is read from the series '{span.series}'. Explain {entity} there.")
    return with_rules(
        _borrowed(view.name, lent(snapshot, view.registry, span), group, snapshot), rules, history
    )


def _of_group(figures: pl.DataFrame, group: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    return figures.filter(True, *(pl.col(group_column(name)).is_in(list(group[name])) for name in group))


def _borrowed(
    subject: str, source: Lent, group: Mapping[str, Sequence[str]], snapshot: Snapshot
) -> Explanation:
    rows = _of_group(source.figures, group)
    whole, name = linked(rows, []).row(0, named=True), source.span.series
    parts = [
        Explanation(
            "period",
            f"{row['period_start']} to {row['period_end']}: {percent(row['total_return'])}, "
            f"{row['status']} in '{name}'",
            {key: row[key] for key in ("period_start", "period_end", "total_return", "status")},
        )
        for row in rows.iter_rows(named=True)
    ]
    basis = Explanation("basis", f"read from the series '{name}' {snapshot.cut}", {"series": name})
    values = {key: whole[key] for key in ("period_start", "period_end", "total_return")}
    text = f"{subject}, {whole['period_start']} to {whole['period_end']}: {percent(whole['total_return'])}"
    return Explanation("figure", text, values, [basis, *parts])


def _status(row: Mapping[str, Any], explained: float | None) -> Explanation:
    """Only the series' own figure has its status. `explained` is None for one entity's."""
    status, number, shown = row["status"], row["publication"], row["total_return"]
    text = status + (f", in publication {number}" if number else "")
    gap = None if explained is None or shown is None else explained + (row.get("catch_up") or 0) - shown
    if number and (gap is None or abs(gap) > TOLERANCE):
        status, text = "underlying", f"on the data of publication {number}, but not itself one of its figures"
    elif number and row["withheld"]:
        status, text = "withheld", f"withheld from publication {number}"
    return Explanation("status", text, {"status": status, "publication": number})
