"""Running a methodology, and holding what it returns to the contract of entity periods."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from propledger.core.calendar import numbers_of
from propledger.core.errors import LedgerError, listed
from propledger.core.event_types import HOLDINGS
from propledger.core.frames import with_given
from propledger.core.models import validated
from propledger.core.sums import floats
from propledger.extension.loading import cause
from propledger.extension.methodology import Methodology
from propledger.extension.parameters import Parameters
from propledger.extension.registry import Registry
from propledger.facts.facts import Facts
from propledger.kernels.periods import NO_CAPITAL, with_note
from propledger.returns.query import Rule
from propledger.returns.redenomination import in_currency_of_the_day
from propledger.steps.periods import BySteps

VALUES = ("opening_value", "closing_value", "capital_employed")
RETURNS = ("total_return", "income_return", "capital_return")
_DATES = ("period_start", "period_end")
_DEFAULTS = {
    "note": pl.lit(None, pl.String),
    "in_index": pl.lit(True),
    "doubtful": pl.lit(False),
    "estimated": pl.lit(False),
}


class BrokenMethodError(LedgerError):
    """A fault in a methodology's code, rather than its refusal of some parameters."""


@dataclass(frozen=True)
class BoundRule:
    """A methodology with every parameter resolved."""

    method: Methodology
    parameters: Parameters
    money: frozenset[str] = frozenset()  # the types that it reads whose amounts are money
    flows: frozenset[str] = frozenset()  # and those that are flows
    unread: frozenset[str] = frozenset()  # columns that its steps need not work out

    @classmethod
    def of(cls, rule: Rule, registry: Registry) -> "BoundRule":
        method = registry.method(rule.method)
        types = registry.types_read(method).values()
        return cls(
            method,
            validated(method.parameters, rule.params, method.label, "parameter"),
            frozenset(type.name for type in types if type.money),
            frozenset(type.name for type in types if type.kind == "flow"),
        )

    @property
    def cross_holdings(self) -> str | None:
        return getattr(self.parameters, "cross_holdings", None)

    @property
    def universe(self) -> str:
        return str(getattr(self.parameters, "universe", "all"))

    @property
    def uses(self) -> list[str]:
        """The types that can move its figures."""
        ignored = HOLDINGS if self.cross_holdings == "ignore" else ()
        return [type for type in self.method.reads if type not in ignored]

    def pinned(self) -> Rule:
        return Rule(method=self.method.label, params=self.parameters.model_dump(mode="json"))

    def raw(self, facts: Facts) -> pl.DataFrame:
        """What the methodology returned, checked and sorted but not yet completed."""
        compute = self.method.compute
        if isinstance(compute, BySteps):
            compute = partial(compute, unread=self.unread)
        elif facts.shares_arrays:  # a `compute` function may change its arrays in place
            facts = replace(facts, shares_arrays=False)
        try:
            with np.errstate(all="ignore"):
                periods = compute(facts.in_latest_currency(self.money), self.parameters)
        except LedgerError as error:
            raise LedgerError(f"{self.method.label}: {error}") from None
        except (Exception, SystemExit, pl.exceptions.PanicException) as error:
            raise BrokenMethodError(f"the method {self.method.label} failed: {cause(error)}") from error
        return self._in_order(self._typed(periods, facts))

    def _broken(self, fault: str) -> LedgerError:
        return BrokenMethodError(
            f"the method {self.method.label} returned {fault}. See the plugin reference for entity periods."
        )

    def _typed(self, periods: object, facts: Facts) -> pl.DataFrame:
        if not isinstance(periods, pl.DataFrame):
            raise self._broken(f"a {type(periods).__name__}, not a polars DataFrame")
        results = (
            ("total_return", "income_return") if "total_return" in periods.columns else ("gain", "income")
        )
        numbers = [*VALUES, *results, *self.method.amounts, *self.method.yields.values()]
        if missing := [name for name in ("entity", *_DATES, *numbers) if name not in periods.columns]:
            raise self._broken(f"no column {listed(missing, 12)}")
        wanted = {name: pl.Date() for name in _DATES} | {
            "note": pl.String(),
            "in_index": pl.Boolean(),
            "held_from": pl.Date(),
        }
        for column in periods:
            fits = (
                column.dtype.is_numeric()
                if column.name in numbers
                else column.dtype == wanted.get(column.name, column.dtype)
            )
            if not fits and column.dtype != pl.Null:
                raise self._broken(
                    f"{column.name} as {column.dtype}, not {wanted.get(column.name, 'a number')}"
                )
        entity = periods["entity"]
        if entity.dtype != facts.names.dtype:
            entity = entity.cast(pl.String).cast(facts.names.dtype, strict=False)
        if entity.null_count() or any(periods[name].null_count() for name in _DATES):
            raise self._broken("a row with no date, or for an entity that it was not given")
        defaults = {
            name: pl.coalesce(name, value) if name in periods.columns else value
            for name, value in _DEFAULTS.items()
            if name not in periods.columns
            or periods[name].dtype != (pl.String if name == "note" else pl.Boolean)
            or (name != "note" and periods[name].null_count())
        }
        dtypes = dict.fromkeys(numbers, pl.Float64) | dict.fromkeys(_DATES, pl.Date)
        periods = with_given(
            periods, entity=entity, **{name: periods[name].cast(dtypes[name]) for name in dtypes}
        )
        return periods.with_columns(**defaults) if defaults else periods

    def _in_order(self, periods: pl.DataFrame) -> pl.DataFrame:
        for attempt in ("as it came", "sorted"):
            entity = periods["entity"].to_physical().to_numpy()
            start, end = (periods[name].cast(pl.Int32).to_numpy() for name in _DATES)
            wrong = end < start
            wrong[1:] |= (entity[1:] < entity[:-1]) | ((entity[1:] == entity[:-1]) & (start[1:] <= end[:-1]))
            if not wrong.any():
                return periods
            if attempt != "sorted":
                periods = periods.sort("entity", *_DATES)
        name, first, last = periods.select("entity", *_DATES).row(int(np.argmax(wrong)))
        raise self._broken(f"periods that overlap or run backwards: {name}, {first} to {last}")

    def periods(self, facts: Facts) -> pl.DataFrame:
        """Entity periods with their returns. One that cannot be computed is null, and its note says why."""
        periods = in_currency_of_the_day(self.raw(facts), facts, self.method, in_money=bool(self.money))
        capital, total = pl.col("capital_employed"), pl.col("total_return")
        own_return = "total_return" in periods.columns
        # Flows that cancel the opening value leave rounding dust, which is no capital either.
        dust = np.fmax(1e-11 * np.abs(floats(periods["opening_value"])), 0)
        has_capital = capital > pl.Series(dust)
        if not own_return:
            periods = periods.with_columns(
                total_return=pl.when(has_capital).then(pl.col("gain") / capital),
                income_return=pl.col("income") / capital,
            )
        numbers = [
            name
            for name, dtype in periods.schema.items()
            if dtype == pl.Float64 and not _all_finite(periods[name])
        ]
        if numbers:
            periods = periods.with_columns(pl.when(pl.col(name).is_finite()).then(name) for name in numbers)
        conflict = facts.currencies["conflict"]
        if conflict.null_count() < len(conflict):
            fault = pl.lit(conflict.gather(numbers_of(periods["entity"])))
            periods = periods.with_columns(
                with_note(fault),
                total_return=pl.when(fault.is_null()).then(total),
                _in_conflict=fault.is_not_null(),
            )
        if periods["total_return"].null_count():
            periods = periods.with_columns(with_note(NO_CAPITAL, ~has_capital & (not own_return)))
            periods = periods.with_columns(
                with_note("the return cannot be computed", total.is_null() & pl.col("note").is_null())
            )
            periods = periods.with_columns(income_return=pl.when(total.is_not_null()).then("income_return"))
        if own_return:
            periods = periods.with_columns(gain=total * capital, income=pl.col("income_return") * capital)
        return with_given(periods, capital_return=periods["total_return"] - periods["income_return"])


def _all_finite(column: pl.Series) -> bool:
    return math.isfinite(column.sum())
