"""The first stage of index rules: which entity periods are in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Floats, days_of
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.core.sums import floats
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.applied import Applied, blamed_on
from propledger.returns.measure_inputs import MeasureInputs
from propledger.returns.query import Scope

NOT_ADMITTED = "not admitted by"


def at_opening(
    snapshot: Snapshot, applied: Applied, inputs: Mapping[str, MeasureInputs], rows: pl.DataFrame, name: str
) -> Any:
    """One of a rule's measures or attributes, as it stood when each row opened."""
    if name in applied.measures:
        return inputs[applied.measures[name].label].ratio_on(rows, days_of(rows["period_start"]) - 1)
    day = rows["held_from" if "held_from" in rows.columns else "period_start"]
    return snapshot.attributes.on(applied.attributes[name], rows["_number"].to_numpy(), days_of(day))


def _column(values: Any) -> pl.Series:
    return (
        pl.Series(list(values), dtype=pl.String)
        if values.dtype == object
        else pl.Series(values, nan_to_null=True)
    )


class Eligibility:
    """One rule in one replay. It remembers whom it has left out."""

    def __init__(
        self, applied: Applied, snapshot: Snapshot, scope: Scope, inputs: Mapping[str, MeasureInputs]
    ) -> None:
        self.applied, self._snapshot, self._scope, self._inputs = applied, snapshot, scope, inputs
        self.left_out: dict[int, str] = {}  # the first reason for each entity

    def marked(self, periods: pl.DataFrame) -> pl.DataFrame:
        """Those that are not admitted stay out of indexes, and their note says why."""
        if not periods.height:
            return periods
        given = {name: self._given(periods, name) for name in self.applied.needs}
        out = ~self._admitted(given, periods.height) & periods["in_index"].to_numpy()
        reasons = pl.DataFrame(
            {
                "_rule": pl.repeat(
                    f"{NOT_ADMITTED} {self.applied}", int(out.sum()), eager=True, dtype=pl.String
                )
            }
            | {name: _column(values[out]) for name, values in given.items()}
        )
        why = reasons.select(pl.concat_str("_rule", *map(self._stated, given), separator=", ")).to_series()
        firsts = pl.DataFrame([periods["_number"].filter(out), why]).unique("_number", keep="first")
        self.left_out.update(firsts.rows())
        note = pl.repeat(None, periods.height, dtype=pl.String, eager=True).scatter(np.flatnonzero(out), why)
        return periods.with_columns(with_note(pl.lit(note)), in_index=pl.col("in_index") & pl.Series(~out))

    def expected(self, months: pl.DataFrame) -> pl.DataFrame:
        """Of months with no report, those that would have been admitted. Where that depends on what the
        report would have said, all are."""
        applied = self.applied
        if not months.height or set(applied.needs) - {
            "opening_value",
            *applied.measures,
            *applied.attributes,
        }:
            return months
        given = {
            name: floats(months["capital"]) if name == "opening_value" else self._given(months, name)
            for name in applied.needs
        }
        return months.filter(self._admitted(given, months.height))

    def _admitted(self, given: Mapping[str, Any], size: int) -> Bools:
        with blamed_on(self.applied.rule):
            sheet = self.applied.worksheet(given.__getitem__, size)
            return np.asarray(sheet.numbers(self.applied.result) > 0)

    def _given(self, rows: pl.DataFrame, name: str) -> Any:
        if name in self.applied.measures or name in self.applied.attributes:
            values = at_opening(self._snapshot, self.applied, self._inputs, rows, name)
            return (
                values.cast(pl.String).fill_null("").to_numpy() if isinstance(values, pl.Series) else values
            )
        return floats(rows[name]) * (1 if name.endswith("_return") else self._opening_rate(rows))

    def _opening_rate(self, rows: pl.DataFrame) -> Floats | int:
        if not (currency := self._scope.currency):
            return 1
        days, optional = days_of(rows["period_start"]) - 1, np.zeros(rows.height, bool)
        # With no recent rate, an older one decides, and converting the period then asks for the right one.
        return self._snapshot.rates.convert(rows["entity"], rows["_currency"], days, currency, 3660, optional)

    def _stated(self, name: str) -> pl.Expr:
        measure = self.applied.measures.get(name)
        label = measure.name if measure else self.applied.attributes.get(name, name)
        value = pl.col(name) if name in self.applied.attributes else pl.col(name).round_sig_figs(6)
        return f"{label} is " + value.cast(pl.String).replace("", None).fill_null("not known")

    def why(self) -> str:
        """One example."""
        first = min(self.left_out)
        return f"{self._snapshot.names[first]} is {self.left_out[first]}"

    def report(self) -> None:
        if names := self._snapshot.names.gather(sorted(self.left_out)).to_list():
            notice(
                f"{self.applied} leaves out {counted(len(names), 'entity')} in some periods: "
                f"{listed(names)}. For one, {self.why()}. `propledger explain` gives every reason."
            )
