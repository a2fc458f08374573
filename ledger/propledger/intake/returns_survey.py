"""Returns that nothing labels as per cents, and that make no sense as fractions."""

from collections.abc import Mapping

import polars as pl

from propledger.core.errors import InputError
from propledger.core.event_types import EventType
from propledger.intake.cells import SUGGEST
from propledger.intake.scaling import is_return

_SIZE = pl.col("amount").cast(pl.Float64).abs()
_IMPLAUSIBLE = 0.25  # for a month or a quarter, again and again
_ABSURD = 3  # unless the other returns are plainly fractions


class ReturnSurvey:
    def __init__(self, types: Mapping[str, EventType]) -> None:
        self._types = [name for name, type in types.items() if is_return(type)]
        self._found: list[pl.DataFrame] = []

    @property
    def found_any(self) -> bool:
        return bool(self._found)

    def add(self, events: pl.DataFrame) -> None:
        bare = events.filter(
            pl.col("type").is_in(self._types), ~pl.col("labelled"), pl.col("batch").is_null()
        )
        if bare.height:
            days = (pl.col("date") - pl.col("period_start")).dt.total_days()
            days = days.fill_null(pl.when(pl.col("date").dt.month().n_unique() > 1).then(0).otherwise(365))
            self._found.append(bare.filter(_SIZE > 0).select("type", "column", "line", "amount", days=days))

    def check(self, name: str) -> None:
        if not self._found:
            return
        # Round figures such as 0.5 are what people type as fractions.
        odd = (
            (_SIZE > _IMPLAUSIBLE)
            & ((_SIZE * 20 - (_SIZE * 20).round()).abs() > 1e-9)
            & (pl.col("days") < 100)
        )
        large = odd | (_SIZE > 1)
        below_total_loss = (pl.col("amount").cast(pl.Float64) < -1).any()
        wild = (
            (_SIZE > 1).any()
            & (_SIZE.filter(_SIZE <= 1).median() > _IMPLAUSIBLE)
            & (pl.col("days") < 100).all()
        )
        per_cents = (
            ((_SIZE > 1).mean() > 0.5)
            | wild
            | (((_SIZE > 1).sum() > 1) & (_SIZE.median() > 2 * _IMPLAUSIBLE))
            | ((_SIZE > _ABSURD).any() & (_SIZE.median() > _IMPLAUSIBLE))
            | ((large.sum() > 1) & ((large.mean() > 0.5) | below_total_loss))
        )
        suspects = (
            pl.concat(self._found)
            .group_by("type", "column", maintain_order=True)
            .agg(pl.col("line", "amount").get(_SIZE.arg_max()), per_cents=per_cents.fill_null(False))
        )
        for type, column, line, amount, _ in suspects.filter("per_cents").rows():
            raise InputError(
                f"{name}:{line}: {column} '{amount}' would be a return of {float(amount):.0%}, "
                "so these figures "
                "look like per cents. Put (%) in the header, "
                f"or write each {type} with its % sign, or give the "
                f"column's own scale in a --map: 0.01 for per cent, 1 for fractions. {SUGGEST}"
            )
