"""A series as it stands at a cut: the published periods, then the provisional ones."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import polars as pl

from propledger.core import clock
from propledger.core.calendar import period_number
from propledger.core.clock import Cut
from propledger.core.errors import counted, listed
from propledger.core.notices import held_back, notice
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.kernels.periods import with_note
from propledger.returns.query import Query
from propledger.returns.replay import Replay
from propledger.series import freezing, splicing
from propledger.series.assembly import live
from propledger.series.definition import Definition, definition_at
from propledger.series.late_events import report_ignored, report_waiting
from propledger.series.publication import Plan, Publication, publications, stored_figures, with_status
from propledger.series.splicing import group_columns
from propledger.series.withholding import Mask
from propledger.series.workings import worked_out

TOLERANCE = 1e-12
_MOST_NOTES = 10


@dataclass(frozen=True)
class Basis:
    """The cut and the definition under which some periods were computed."""

    cut: Cut
    definition: Definition
    start: date
    end: date
    publication: int | None


class SeriesView:
    def __init__(self, snapshot: Snapshot, registry: Registry, name: str) -> None:
        self.snapshot, self.registry, self.name = snapshot, registry, name
        self.definition = definition_at(snapshot, name)
        self.run = publications(snapshot, name)
        self.mask = Mask(snapshot, registry, self.definition)
        self.frozen_through = self.run[-1].frozen_through if self.run else None

    def as_published_in(self, number: int) -> "SeriesView":
        """The series at the moment of one publication, behind today's mask."""
        then = self.run[number - 1]
        view = SeriesView(self.at(replace(then.cut, commit=then.commit)), self.registry, self.name)
        view.mask = replace(self.mask, definition=view.definition)
        return view

    def at(self, cut: Cut) -> Snapshot:
        """For looking back: a rate that only frozen periods lack stops nothing."""
        return Snapshot(self.snapshot.history, cut, self.frozen_through, self.snapshot.rates_optional_after)

    @cached_property
    def unfrozen(self) -> pl.DataFrame:
        """The unfrozen twin: every period from the data at the cut, but withheld if it was published so."""
        definition = self.definition
        twin = live(self.at(self.snapshot.cut), self.registry, definition)
        period = period_number(pl.col("period_end"), definition.frequency, definition.year_end)
        key = pl.struct(*group_columns(definition), period)
        hidden = self.mask.flagged(self.published).filter("withheld").select(key).to_series()
        if len(hidden):
            twin = twin.with_columns(pl.col("withheld") | key.is_in(hidden.implode()))
        return _provisional(twin)

    @cached_property
    def published(self) -> pl.DataFrame:
        figures = stored_figures(self.definition, self.run)
        return (
            with_status(figures, self.run[-1])
            if self.run
            else figures.with_columns(status=pl.lit("published"))
        )

    @cached_property
    def figures(self) -> pl.DataFrame:
        return self.figures_through(None)

    def figures_through(self, to: date | None) -> pl.DataFrame:
        open_from = freezing.day_after(self.frozen_through)
        standing = freezing.kept(self.published, open_from)
        plan = Plan.after(self.run, self.definition, open_from, to)
        rows = _provisional(worked_out(self.snapshot, self.registry, plan).after(standing))
        if not rows.height:
            report_waiting(self.snapshot, self.registry, self.definition, self.run, to)
        still_open = self.published.filter(
            pl.col("period_end").is_between(open_from or date.min, to or date.max)
        )
        if names := freezing.vanished(still_open, rows, group_columns(self.definition)):
            notice(f"today's data gives no row for some periods that were published: {listed(names)}.")
        keys = [*group_columns(self.definition), "period_start", "period_end"]
        before = self.published.select(
            *keys, _return="total_return", _status="status", _publication="publication"
        )
        measures = [name for name in map(bare, self.definition.measures) if name in rows.columns]
        blank = pl.repeat(None, before.height, dtype=pl.Float64, eager=True)
        before = before.hstack(
            [self.published.get_column(name, default=blank).alias(f"{name}:was") for name in measures]
        )
        rows = rows.join(before, on=keys, how="left", maintain_order="left")
        stands = ((pl.col("total_return") - pl.col("_return")).abs() <= TOLERANCE).fill_null(False)
        stands = pl.all_horizontal(
            stands, *(~moved(pl.col(f"{name}:was"), pl.col(name)) for name in measures)
        )
        rows = rows.with_columns(
            with_note("revised since it was published", ~stands & pl.col("_return").is_not_null()),
            status=pl.when(stands).then("_status").otherwise("status"),
            publication=pl.when(stands).then("_publication"),
        )
        return freezing.joined(
            self.definition, standing, rows.drop("_return", "_status", "_publication", "^.*:was$")
        )

    def repeat_notes(self, start: date | None = None, to: date | None = None) -> None:
        """Frozen periods are not worked out again, so their notices come from their publications."""
        frozen = freezing.kept(self.published, freezing.day_after(self.frozen_through)).filter(
            pl.col("period_end") >= (start or date.min), pl.col("period_start") <= (to or date.max)
        )
        numbers = frozen["publication"].unique().sort()
        said = {words: number for number in numbers for words in self.run[number - 1].notes}
        latest = sorted(said, key=lambda words: (-said[words], words))
        shown = len(latest) if len(numbers) == 1 else _MOST_NOTES
        for words in latest[:shown]:
            notice(f"publication {said[words]} noted: {words}")
        if more := len(latest[shown:]):
            notice(f"publications have {counted(more, 'more note')}. Narrow --from and --to to see them.")
        report_ignored(self.snapshot, self.registry, self.definition, self.run, start, to)

    @contextmanager
    def notes_pointed_to(self, to: date | None) -> Iterator[None]:
        """For another result that reads this series. The notices name constituents, so they stay here."""
        with held_back() as notes:
            yield
            self.repeat_notes(to=to)
        if notes:
            notice(f"the series '{self.name}' has notes on its data. `propledger series` shows them.")

    def bases(self, figures: pl.DataFrame) -> Iterator[Basis]:
        """Where these figures come from, in date order."""
        spans = figures.group_by("period_end").agg(
            pl.col("period_start").min(),
            pl.col("publication").first(),
            mixed=pl.col("publication").n_unique() > 1,
        )
        spans = spans.sort("period_end").with_columns(
            publication=pl.when(~pl.col("mixed")).then("publication")
        )
        runs = spans.group_by(run=pl.col("publication").rle_id(), maintain_order=True)
        for _, start, end, number in runs.agg(
            pl.col("period_start").min(), pl.col("period_end").max(), pl.col("publication").first()
        ).rows():
            source = self.run[number - 1] if number else None
            yield (
                Basis(source.cut, source.definition, start, end, number) if source else self.today(start, end)
            )

    def today(self, start: date, end: date) -> Basis:
        return Basis(self.snapshot.cut, self.definition, start, end, None)

    def replays(self, basis: Basis) -> list[Replay]:
        """Market sizes scale each constituent among all the periods that were open with these."""
        between = partial(splicing.replays, self.at(basis.cut), self.registry, basis.definition)
        own = between(basis.end, basis.start)
        if sized := [each for each in own if each.query.market_size and each.groups]:
            wholes = between(*self._open_with(basis))
            for replay in sized:
                replay.whole = next((each for each in wholes if _holds(each.query, replay.query)), None)
        return own

    def _open_with(self, basis: Basis) -> tuple[date | None, date | None]:
        """The last day and the first of the periods that were worked out together with these."""
        if not basis.publication:
            return None, freezing.day_after(self.frozen_through)
        source = self.run[basis.publication - 1]
        return source.through, source.open_from


def _holds(outer: Query, inner: Query) -> bool:
    begun = (outer.start or date.min) <= (inner.start or date.min)
    return begun and (inner.to or date.max) <= (outer.to or date.max)


def moved(old: pl.Expr, new: pl.Expr) -> pl.Expr:
    """Whether a figure has changed, appeared or vanished."""
    return ((new - old).abs() > TOLERANCE).fill_null(old.is_null() != new.is_null())


def _provisional(figures: pl.DataFrame) -> pl.DataFrame:
    return figures.with_columns(status=pl.lit("provisional"), publication=pl.lit(None, pl.Int64))


def report_back_dating(snapshot: Snapshot, run: Sequence[Publication]) -> None:
    if late := [each for each in run if each.back_dated]:
        committed = snapshot.history.log().filter(commit=late[-1].commit)["committed_at"][0]
        others = f" `propledger publications` lists all {len(late)} such." if len(late) > 1 else ""
        notice(
            f"publication {late[-1].number} was back-dated: "
            f"in force from {clock.shown(late[-1].as_of)}, committed {clock.shown(committed)}.{others}"
        )
