"""Catching up: the effect of late data on frozen periods goes into the first period that is not frozen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Protocol

import polars as pl

from propledger.core.clock import Cut
from propledger.core.engine import Engine, correctable
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import held_back, muted, notice
from propledger.core.sums import Groups
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.caveats import CATCHES_UP
from propledger.returns.coverage import sub_index_label
from propledger.returns.entity_periods import BrokenMethodError
from propledger.returns.windows import overlapping
from propledger.series import assembly, freezing
from propledger.series.definition import Definition
from propledger.series.publication import Plan, Publication
from propledger.store.history import History

_LINKED = ("total_return", "income_return")
_CAPITAL, _FIXED = "capital_return", "fixed_rate_return"
_IS_LOST = ((1 + pl.col("total_return")).abs() < 1e-12).fill_null(False)


class LateData(Protocol):
    def added(self, groups: list[str], standing: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        """The open `rows`, with what the `standing` periods have missed."""


@dataclass(frozen=True)
class Stretch:
    """Frozen periods that were published under one rule and engine."""

    definition: Definition
    engine: Engine
    start: date | None
    end: date


def stretches(earlier: Sequence[Publication], open_from: date) -> list[Stretch]:
    found: list[Stretch] = []
    firsts = [each.open_from for each in earlier[1:]]
    for each, following in zip(earlier, [*firsts, open_from], strict=True):
        end = min(each.through, (following or open_from) - timedelta(1))
        own = Stretch(each.definition, each.cut.engine, each.open_from, end)
        if found and _continues(found[-1], own):
            own = replace(found.pop(), end=end)
        found.append(own)
    return found


def _continues(last: Stretch, own: Stretch) -> bool:
    rules = ([dict(span) for span in each.definition.spans(own.start, own.end)] for each in (last, own))
    return last.engine == own.engine and (last.definition == own.definition or next(rules) == next(rules))


@dataclass(frozen=True)
class _FrozenPeriods:
    """`now` is what today's data gives. `settled` is what the data gave when publication `settled_by`
    caught up under another engine, whose catch-up may have held more than late data."""

    now: pl.DataFrame
    settled: pl.DataFrame
    settled_by: int
    notes: Collection[str]  # the notices behind `now`

    def added(self, groups: list[str], standing: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        if not standing.height or not rows.height:
            return rows
        if max(self.now["period_end"], default=date.min) < max(standing["period_end"]):
            notice("late data is not caught up yet: today's data gives no figure for the last frozen period.")
            return rows
        current, settled = (_disclosable(each, standing, groups) for each in (self.now, self.settled))
        if current.height < self.now.height:
            notice("the catch-up leaves out late periods that are below the thresholds.")
        taken_in = pl.concat(
            [settled, standing.filter(pl.col("publication") > self.settled_by)], how="diagonal_relaxed"
        )
        since = pl.col("period_end") >= standing["period_start"].min()
        if current.filter(~since).height:
            notice(
                "the catch-up leaves out late periods before the first published one. Restate to add them."
            )
        current, taken_in = _from_the_base(current, taken_in, standing, groups)
        rows, keys = rows.with_columns(_series=0), ["_series", *groups]
        names = [*_LINKED, _CAPITAL, *({_FIXED} & set(rows.columns))]
        now, then = (
            _at_fixed_rates(each.filter(since)).with_columns(_series=0) for each in (current, taken_in)
        )
        now, then = past_total_losses(now, then, keys)
        for name in names:
            now, then = past_blanks(now, then, keys, name)
        now, then = growth(now, keys, names), growth(then, keys, names)
        _report_waiting(now, groups)
        # A sub-index that one side lacks has not grown there.
        both = now.join(then, keys, "full", coalesce=True, suffix="_frozen")
        both = both.with_columns(pl.exclude(keys).fill_null(1.0))
        _report_ended(both.join(rows, keys, "anti"), groups)
        rows = caught_up(rows, both, keys)
        _report_no_return(rows.filter(pl.col("catch_up").is_null()), groups)
        if (rows["catch_up"] != 0).any():
            self._report(groups, standing)
        return rows

    def _report(self, groups: list[str], standing: pl.DataFrame) -> None:
        for message in sorted(self.notes):
            notice(f"in the frozen periods that are caught up: {message}")
        if names := freezing.vanished(standing, self.now, groups):
            notice(
                "the catch-up counts no growth in published periods that have no constituent on today's "
                f"data: {listed(names)}."
            )


def _from_the_base(
    now: pl.DataFrame, then: pl.DataFrame, standing: pl.DataFrame, groups: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A level starts with the first period that is shown, so it has missed nothing from before that."""
    shown = (~pl.col("withheld")).cum_sum().over(groups or 0)
    if not (unseen := standing.filter(shown == 0)).height:
        return now, then
    early_now, early_then = (overlapping(each, unseen, groups) for each in (now, then))
    returns = [
        each.select(*groups, "period_end", pl.col("total_return").round(12))
        for each in (now.filter(early_now), then.filter(early_then))
    ]
    if not returns[0].equals(returns[1]):
        notice("the catch-up leaves out late data for the withheld periods before the level starts.")
    return now.filter(~early_now), then.filter(~early_then)


def _at_fixed_rates(figures: pl.DataFrame) -> pl.DataFrame:
    """Outside the segments at variable rates, the total return holds no currency move."""
    return figures.with_columns(pl.coalesce(*({_FIXED} & set(figures.columns)), "total_return").alias(_FIXED))


@correctable
def past_total_losses(
    now: pl.DataFrame, then: pl.DataFrame, keys: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A total loss on both sides hides the other periods' growth, so it is passed over. One that today's data
    takes back cannot be caught up, since no return lifts a level of zero."""
    period = pl.struct(*keys, "period_end")
    if not (losses := then.filter(_IS_LOST)).height:
        return now, then
    stands = period.is_in(now.filter(_IS_LOST).select(period).to_series().implode())
    taken_back = losses.filter(~stands)
    _report_taken_back(taken_back, keys[1:])
    passed = pl.when(period.is_in(losses.select(period).to_series().implode())).then(0.0)
    now, then = (
        each.with_columns(passed.otherwise(name).alias(name) for name in ("total_return", _FIXED)).join(
            taken_back, keys, "anti", maintain_order="left"
        )
        for each in (now, then)
    )
    return now, then


def _named(rows: pl.DataFrame, groups: list[str]) -> list[str]:
    return sorted({sub_index_label(row, groups) or "the index" for row in rows.iter_rows(named=True)})


def _report_taken_back(losses: pl.DataFrame, groups: list[str]) -> None:
    if names := _named(losses, groups):
        why = "" if losses["withheld"].any() else ", as it takes back a published loss of 100%"
        notice(f"late data for {listed(names)} is not caught up{why}. `publish --restate` takes it in.")


@correctable
def past_blanks(
    now: pl.DataFrame, then: pl.DataFrame, keys: list[str], name: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A period that was published without this return added no growth. One that has lost its return since
    stays blank, so that the catch-up waits rather than take back what was published."""
    is_lost = pl.col(name).is_null() & overlapping(now, then.drop_nulls(name), keys)
    filled = pl.col(name).fill_null(0.0)
    return now.with_columns(pl.when(~is_lost).then(filled)), then.with_columns(filled)


def _report_waiting(growths: pl.DataFrame, groups: list[str]) -> None:
    waiting = growths.filter(pl.any_horizontal(pl.col("^.*_return_growth$").is_nan()))
    if names := _named(waiting, groups):
        notice(
            f"late data for {listed(names)} is not all caught up yet: today's data gives no return for a "
            "period that was published with one. `series --unfrozen` shows which."
        )


def _report_no_return(rows: pl.DataFrame, groups: list[str]) -> None:
    if names := _named(rows, groups):
        notice(
            f"late data for {listed(names)} is not caught up yet: the first open period has no return. "
            "It goes into the first that is open once that one is frozen."
        )


def _report_ended(growths: pl.DataFrame, groups: list[str]) -> None:
    """Late data for a sub-index with no open period has nowhere to go."""
    moved = growths.filter(
        (pl.col("total_return_growth") / pl.col("total_return_growth_frozen") - 1).abs() > 1e-12
    )
    if names := sorted(", ".join(row) for row in moved.drop_nans().select(groups).rows()):
        notice(
            f"late data for {listed(names)} is not caught up, as there is no open period to put it in. "
            "`publish --restate` takes it in."
        )


def _disclosable(figures: pl.DataFrame, standing: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Catching up on a withheld period that was never published would show its whole return."""
    keys = [*groups, "period_end"]
    secret = figures.filter("withheld").join(standing.drop_nulls("total_return"), keys, "anti")
    return figures.join(secret, keys, "anti", maintain_order="left")


@correctable
def late_data(snapshot: Snapshot, registry: Registry, plan: Plan) -> LateData | None:
    """Each frozen period is worked out again under the rule and engine with which it was published."""
    assert plan.open_from
    history, earlier = snapshot.history, plan.earlier
    now, notes = _again(history, snapshot.cut, registry, stretches(earlier, plan.open_from))
    if now is None:
        return None
    for count in range(len(earlier), 0, -1):
        each = earlier[count - 1]
        if each.cut.engine != snapshot.engine and "catch_up" in each.figures.columns:
            until = earlier[count].open_from if count < len(earlier) else None
            with muted():
                then, _ = _again(
                    history, each.cut, registry, stretches(earlier[:count], until or plan.open_from)
                )
            return None if then is None else _FrozenPeriods(now, then, each.number, notes)
    return _FrozenPeriods(now, now.clear(), 0, notes)


def _again(
    history: History, cut: Cut, registry: Registry, frozen: Sequence[Stretch]
) -> tuple[pl.DataFrame | None, set[str]]:
    """The figures and their notices. None if the data cannot be added up, which must not stop the series."""
    parts, notes = [], set[str]()
    for each in frozen:
        snapshot = Snapshot(history, replace(cut, engine=each.engine), rates_optional_through=each.end)
        try:
            with held_back() as said:
                parts.append(assembly.live(snapshot, registry, each.definition, each.end, each.start))
            notes |= said
        except BrokenMethodError:
            raise
        except LedgerError as error:
            notice(f"late data is not caught up until this is put right: {error}")
            return None, notes
        if names := sorted(snapshot.lacking_rates):
            notice(f"the catch-up leaves out frozen periods that have no exchange rate, of {listed(names)}.")
    return pl.concat(parts, how="diagonal_relaxed"), notes


def growth(figures: pl.DataFrame, keys: list[str], names: Sequence[str] = _LINKED) -> pl.DataFrame:
    """What 1 has grown to. It is NaN where a period has no return."""
    groups = Groups(figures, keys)
    table = groups.table({f"{name}_growth": 1 + groups.linked(name) for name in names})
    return table.with_columns(pl.col(r"^.*_return_growth$").fill_null(float("nan")))


def caught_up(rows: pl.DataFrame, growths: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """`growths` has each return's `_growth` on today's data, and its `_growth_frozen`."""
    rows = rows.join(growths, on=keys, how="left", maintain_order="left")
    first = pl.col("period_start") == pl.col("period_start").min().over(keys)

    def missed(name: str, unknown: pl.Expr | float = 0.0) -> pl.Expr:
        ratio = pl.col(f"{name}_growth") / pl.col(f"{name}_growth_frozen")
        moved = pl.when(first & ((ratio - 1).abs() > 1e-14)).then((1 + pl.col(name)) * (ratio - 1))
        return pl.when(ratio.is_finite()).then(moved.otherwise(0.0)).otherwise(unknown)

    total, income = map(missed, _LINKED)
    capital = missed(_CAPITAL, total - income) if f"{_CAPITAL}_growth" in growths.columns else None
    fixed = [pl.col(_FIXED) + missed(_FIXED)] if f"{_FIXED}_growth" in growths.columns else []
    return rows.with_columns(
        *fixed,
        with_note(CATCHES_UP, total != 0),
        catch_up=total,
        total_return=pl.col("total_return") + total,
        income_return=pl.col("income_return") + income,
        capital_return=pl.col(_CAPITAL) + (total - income if capital is None else capital),
    ).drop("_series", r"^.*_return_growth.*$")
