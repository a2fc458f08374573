"""Who has reported for one period of a series, who has not, and whether it could be published."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from propledger.analysis import screening
from propledger.core.calendar import day_of, whole_period
from propledger.core.errors import LedgerError
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups
from propledger.facts.snapshot import Snapshot
from propledger.returns.aggregation import measured_index
from propledger.returns.constituents import constituents
from propledger.returns.coverage import absentees, capital_of, lacking_rows
from propledger.returns.replay import NO_VALUE, Replay, group_column, restore_names
from propledger.returns.windows import with_months
from propledger.series import freezing, sign_off, splicing
from propledger.series.preparation import Request, prepare
from propledger.series.proposed_figures import prepared_again
from propledger.series.publication import Plan
from propledger.series.view import SeriesView


@dataclass(frozen=True)
class Status:
    """`verdict` says why the period is or is not `publishable`."""

    period_start: date
    period_end: date
    table: pl.DataFrame
    publishable: bool
    verdict: str

    def __str__(self) -> str:
        reported, expected = self.table["reported"].sum(), self.table["expected"].sum()
        return (
            f"{self.period_start} to {self.period_end}: {reported:,} of {expected:,} have reported. "
            f"{self.verdict}"
        )


def status(view: SeriesView, first: date, last: date) -> Status:
    """For the series' periods that hold these days, taken together."""
    unit = view.definition.frequency, view.definition.year_end
    first, last = whole_period(first, *unit)[0], whole_period(last, *unit)[1]
    open_from = freezing.day_after(view.frozen_through)
    start = open_from and min(open_from, first)  # as `publish` would replay it
    snapshot = Snapshot(view.snapshot.history, view.snapshot.cut, view.frozen_through)
    published = Plan.after(view.run, view.definition, start, last).published
    segments = splicing.replays(snapshot, view.registry, view.definition, last, start, published)
    for span in view.definition.borrowings(first, last):
        raise LedgerError(
            f"for this period '{view.name}' reads '{span.series}'. Ask for the status of that series."
        )
    if not segments or (segments[-1].query.to or last) < last:
        raise LedgerError(
            f"the definition of '{view.name}' does not reach the period to {last}. Check --period."
        )
    if len(segments) > 1 and (splice := segments[-1].query.start) and splice > first:
        raise LedgerError(f"the method changes on {splice}. Give a --period on one side of that day.")
    with muted():
        for earlier in segments[-2:-1]:  # a segment looks at whom the one before ended with
            measured_index(earlier)
        entities = _with_findings(_expected(segments[-1], first, last), segments[-1], first)
        verdict = _verdict(view, last)
    if not entities.height:
        notice(f"nobody is expected in this period: {segments[-1].why_empty()}")
    return Status(first, last, _by_contributor(entities, view, segments[-1], first, last), *verdict)


def _expected(replay: Replay, first: date, last: date) -> pl.DataFrame:
    """A row per entity: its `capital` when it first counts in the period, and any `lack`."""
    rows = constituents(replay)
    absent = pl.concat([measured_index(replay, rows).absentees, _lapsed(replay, rows, first, last)])
    absent = absent.filter(pl.col("period_end") >= first, pl.col("period_start") <= last).select(
        "entity",
        "period_start",
        "capital",
        lack=pl.format("{} since {}", pl.col("reason").cast(pl.String), "missing_from"),
    )
    present = rows.filter(pl.col("period_end") >= first).select(
        "entity", "period_start", "estimated", "_currency", capital=capital_of(pl.col("capital_employed"))
    )
    both = pl.concat([absent, present], how="diagonal_relaxed").sort("period_start", maintain_order=True)
    return both.group_by("entity").agg(
        pl.col("capital", "lack", "_currency").drop_nulls().first(), pl.col("estimated").drop_nulls().last()
    )


def _lapsed(replay: Replay, rows: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """The absentees of months that the index has not reached, as before the first file arrives."""
    period = with_months(pl.DataFrame({"period_start": [first], "period_end": [last]}))
    sums = pl.concat([rows.select(replay.groups).clear(), period], how="diagonal")
    sums = sums.with_columns(_reported=0.0, constituents=0.0, _unsized=0.0)
    return absentees(replay, sums, lacking_rows(with_months(rows.clear()), replay.groups), None)


def _with_findings(entities: pl.DataFrame, replay: Replay, first: date) -> pl.DataFrame:
    own = Replay(replay.snapshot, replay.registry, replay.query.but(start=first))
    found = screening.findings([own], screening.chosen_checks(replay.registry, [own]), {})
    counts = found.group_by("entity").agg(open_findings=pl.len(), rules=pl.col("rule").unique().sort())
    entities = entities.with_columns(expected=1).join(counts, "entity", "full", coalesce=True)
    return entities.with_columns(pl.col("expected", "open_findings").fill_null(0).cast(pl.Int64)).sort(
        "entity"
    )


def _by_contributor(
    entities: pl.DataFrame, view: SeriesView, replay: Replay, first: date, last: date
) -> pl.DataFrame:
    key = "entity"
    if attribute := replay.query.contributor:
        key = group_column(attribute)
        numbers = view.snapshot.numbers(entities["entity"].to_list())
        opening, closing = (
            view.snapshot.attributes.on(attribute, numbers, np.full(len(numbers), day_of(day))).cast(
                pl.String
            )
            for day in (first, last)
        )
        entities = entities.with_columns(opening.fill_null(closing).fill_null(NO_VALUE).alias(key))
    groups = Groups(entities, [key])
    capital = pl.Series(groups.sum(pl.col("capital").fill_null(0)))
    unknown = pl.Series(groups.sum(pl.col("capital").is_null() * pl.col("expected")) > 0)
    table = entities.group_by(key).agg(
        pl.col("expected").sum(),
        reported=(pl.col("expected") * pl.col("lack").is_null()).sum(),
        estimated=(pl.col("estimated") & pl.col("lack").is_null()).sum().cast(pl.Int64),
        open_findings=pl.col("open_findings").sum(),
    )
    shares = pl.when(~pl.lit(unknown) & _in_one_currency(entities, replay)).then(capital / capital.sum())
    table = table.sort(key).with_columns(
        missing=_in_words(entities, key, "lack"),
        findings=_in_words(entities.explode("rules"), key, "rules"),
        share_of_capital=shares,
    )
    columns = [
        "expected",
        "reported",
        "estimated",
        "share_of_capital",
        "missing",
        "open_findings",
        "findings",
    ]
    return restore_names(table.with_columns(pl.col("share_of_capital").fill_nan(None)).select(key, *columns))


def _in_one_currency(entities: pl.DataFrame, replay: Replay) -> bool:
    waiting = replay.lapses.filter(
        pl.col("_number").is_in(replay.snapshot.numbers(entities["entity"].to_list()).tolist())
    )
    if replay.query.currency or len({*entities["_currency"], *waiting["_currency"]} - {None}) < 2:
        return True
    notice("the sub-indexes are in different currencies, so there are no shares of capital.")
    return False


def _in_words(entities: pl.DataFrame, key: str, column: str) -> pl.Series:
    """For each value of `key` in order: what is wrong, each with the entities that it is wrong with."""
    faults = entities.drop_nulls(column).group_by(key, column).agg(names=pl.col("entity").unique().sort())
    line = pl.col(column) if key == "entity" else pl.format("{}: {}", column, pl.col("names").list.join(", "))
    lines = faults.sort(column).group_by(key).agg(line.str.join("; ").alias(column))
    return entities.select(key).unique().join(lines, key, "left").sort(key)[column]


def _verdict(view: SeriesView, last: date) -> tuple[bool, str]:
    if view.run and view.run[-1].through >= last:
        return False, f"The period is already published, through {view.run[-1].through}."
    try:
        prepare(view.snapshot, view.registry, Request(view.name, last))
    except LedgerError as error:
        return False, f"The period cannot be published yet: {error}"
    for proposal in sign_off.open_proposals(view.snapshot, view.name):
        if proposal.terms.get("through") == last.isoformat():
            try:
                prepared_again(view.snapshot, view.registry, proposal)
            except LedgerError as error:
                return True, f"The period could be published, but {error}"
            return True, f"The period could be published. {proposal}"
    return True, "The period could be published."
