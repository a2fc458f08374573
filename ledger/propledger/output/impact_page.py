"""An impact study as a page: the two returns over time, and the difference between them."""

from pathlib import Path
from typing import Any

import polars as pl

from propledger.analysis.impact import Impact
from propledger.output import charts
from propledger.output.pages import rows_of, sub_indexes, write_page

_RETURNS = {"Current": "current_return", "Proposed": "proposed_return"}


def write_impact(study: Impact, path: str | Path) -> None:
    """A consultation goes to outsiders, so a series with secrets to keep names no driver."""
    by, sides = study.proposed.by, (study.current, study.proposed)
    old, new = (each.stored() for each in sides)
    changes = [
        (key, _in_words(old.get(key)), _in_words(new.get(key)))
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    views = [
        {
            "name": ", ".join(each.values()),
            "periods": (periods := rows_of(study.periods, each)),
            "summary": rows_of(study.summary, each).to_dicts(),
            "returns": charts.over_time(periods, _RETURNS),
            "difference": charts.basis_points(periods, "difference_bp"),
        }
        for each in (sub_indexes(study.periods, by) if study.periods.height else [])
    ]
    write_page(
        "impact.html",
        path,
        title=f"{study.current.title or study.current.name}: impact of a proposed change",
        cut=study.cut,
        changes=pl.DataFrame(changes, dict.fromkeys(["key", "current", "proposed"], pl.String), orient="row"),
        views=views,
        names_drivers=not any(
            each.confidential or span.contributor for each in sides for span in each.spans()
        ),
    )


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key} {_in_words(each)}" for key, each in value.items() if each not in (None, {}, [])
        )
    return (
        "; ".join(map(_in_words, value)) if isinstance(value, list) else "" if value is None else str(value)
    )
