"""Explaining a series' figure on the data and under the rule that gave it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from propledger.analysis.entity_explanation import explain_entity
from propledger.analysis.explanation import Explanation, explain_index, narrowed
from propledger.core.calendar import MONTHS_IN, months_span
from propledger.core.errors import LedgerError
from propledger.core.notices import muted
from propledger.core.text import percent
from propledger.series.view import TOLERANCE, SeriesView


def explain_series(
    view: SeriesView, first: date, last: date, entity: str | None, group: Mapping[str, Sequence[str]]
) -> Explanation:
    """The figure of the one period that holds these days."""
    definition, months = view.definition, MONTHS_IN[view.definition.frequency]
    year, month = divmod(
        first.year * 12 + first.month - 1 - (first.month - 1 - definition.year_end) % months, 12
    )
    start, end = months_span(year, month + 1, months)
    frozen = bool(view.run) and end <= (view.run[-1].frozen_through or date.min)
    if entity and not frozen and last <= end:  # this needs no replay of the other entities
        for replay in view.replays(view.today(start, end)):
            return explain_entity(narrowed(replay, start, end, entity, group), entity)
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
    replay = narrowed(
        view.replays(next(view.bases(figure)))[0], row["period_start"], row["period_end"], entity, group
    )
    tree = explain_entity(replay, entity) if entity else explain_index(replay, view.name)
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
