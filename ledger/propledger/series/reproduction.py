"""Recomputing publications from the events, and comparing them with what was published."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from propledger.core.errata import ENGINE_VERSION
from propledger.core.errors import LedgerError, listed
from propledger.core.notices import muted
from propledger.extension.fingerprint import engine_fingerprint
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.entity_periods import RETURNS
from propledger.returns.tables import COVERAGE
from propledger.series import freezing
from propledger.series.publication import (
    Plan,
    Publication,
    contributing,
    shown_after,
    stored_figures,
    with_status,
)
from propledger.series.splicing import group_columns, no_figures
from propledger.series.view import TOLERANCE
from propledger.series.withholding import Mask
from propledger.series.workings import Workings, worked_out
from propledger.store.history import History

ENGINE = "the engine"

# A publication's figures from the events, or why they cannot be had.
Recomputed = Workings | str
# A publication, last, and those before it whose periods it may catch up on.
Job = Sequence[Publication]
Recompute = Callable[[Sequence[Job]], Iterable[Recomputed]]


@dataclass(frozen=True)
class Reproduction:
    """`figures` are recomputed, with the published return and the difference beside each.

    It is not `checked` where a plugin or a later engine is missing; `cause` then says which.
    """

    series: str
    publication: int
    identical: bool
    largest_difference: float
    differing: tuple[str, ...]
    cause: str | None
    figures: pl.DataFrame
    checked: bool = True

    def __str__(self) -> str:
        head = f"{self.series}, publication {self.publication}"
        if not self.checked:
            return f"{head}: could not check. {self.cause}"
        if self.identical:
            return f"{head}: identical" + (
                f" (largest difference {self.largest_difference:.1e})." if self.largest_difference else "."
            )
        where = f" in the periods to {listed(self.differing)}" if self.differing else ""
        return f"{head}: DIFFERS{where}. Likely cause: {self.cause}"


def job_for(run: Sequence[Publication]) -> Job:
    """A catch-up needs every publication that stands. Otherwise the one before gives the rule at a splice."""
    standing = contributing(run)
    return standing if run[-1].definition.late_data == "catch_up" else standing[-2:]


def recomputed(history: History, registry: Registry, job: Job) -> Recomputed:
    """One independent job. It never looks at the stored figures."""
    *earlier, own = job
    if own.engine > ENGINE_VERSION:
        return f"there is no engine {own.engine} in this release. Upgrade propledger."
    plan = Plan(own.definition, earlier, own.open_from, own.through)
    try:
        with muted():
            return worked_out(Snapshot(history, own.cut), registry, plan)
    except LedgerError as error:
        return str(error)


def runs_by_number(run: Sequence[Publication]) -> dict[int, Sequence[Publication]]:
    """The run up to each publication. An evidence file leaves out those that were restated."""
    return {each.number: run[:count] for count, each in enumerate(run, 1)}


def reproduce(
    run: Sequence[Publication],
    numbers: Sequence[int],
    registry: Registry,
    recompute: Recompute,
    reader: Snapshot,
) -> list[Reproduction]:
    """Reproduce the publications of one series that have these numbers."""
    runs = runs_by_number(run)
    needed = sorted({each.number for number in numbers for each in contributing(runs[number])})
    results = dict(zip(needed, recompute([job_for(runs[number]) for number in needed]), strict=True))
    shown = shown_again(run, results)
    return [_compared(runs[number], shown[number], results, registry, reader) for number in numbers]


def reproduce_here(
    history: History, registry: Registry, run: Sequence[Publication], numbers: Sequence[int] = ()
) -> Reproduction:
    """In this process: the first of `numbers` that differs, or else the last. By default, the run's last."""
    recompute = partial(map, partial(recomputed, history, registry))
    results = reproduce(run, numbers or [run[-1].number], registry, recompute, Snapshot.at(history))
    faults = sorted((each for each in results if not each.identical), key=lambda each: not each.checked)
    return faults[0] if faults else results[-1]


def shown_again(run: Sequence[Publication], results: Mapping[int, Recomputed]) -> dict[int, pl.DataFrame]:
    """The series after each recomputed publication, by its number."""
    shown: dict[int, pl.DataFrame] = {}
    runs = runs_by_number(run)
    for number, result in sorted(results.items()):
        *earlier, publication = contributing(runs[number])
        before = shown[earlier[-1].number] if earlier else stored_figures(publication.definition, [])
        figures = no_figures(publication.definition)
        if not isinstance(result, str):
            with muted():
                figures = result.after(freezing.kept(before, publication.open_from))
        unrecorded = [name for name in COVERAGE if name not in publication.figures.columns]  # by engine 1
        shown[number] = shown_after(before, publication, figures.drop(unrecorded))
    return shown


def _compared(
    run: Sequence[Publication],
    again: pl.DataFrame,
    results: dict[int, Recomputed],
    registry: Registry,
    reader: Snapshot,
) -> Reproduction:
    last, keys = run[-1], [*group_columns(run[-1].definition), "period_start", "period_end"]
    stored = stored_figures(last.definition, run)
    both = again.join(stored, on=keys, how="full", coalesce=True, suffix=":stored").sort(keys)
    gaps = []
    for name in stored.select(pl.selectors.numeric() | pl.selectors.boolean()).drop("publication").columns:
        old = pl.col(f"{name}:stored" if name in again.columns else name).cast(pl.Float64)
        new = pl.col(name).cast(pl.Float64) if name in again.columns else pl.lit(None, pl.Float64)
        # Amounts of money are compared in proportion to their size.
        size = pl.lit(1.0) if name in RETURNS else pl.max_horizontal(old.abs(), 1)
        gaps.append(
            pl.when(old.is_null() & new.is_null())
            .then(0.0)
            .otherwise(((new - old).abs() / size).fill_null(float("inf")))
        )
    both = both.with_columns(_gap=pl.max_horizontal(gaps), published_return="total_return:stored")
    wrong = both.filter(pl.col("_gap") >= TOLERANCE)
    numbers = {*wrong["publication:stored"], *wrong["publication"]}
    sources = [each for each in run if each.number in numbers]
    figures = both.with_columns(
        difference=pl.col("total_return") - pl.col("published_return"),
        withheld=pl.col("withheld").fill_null(False) | pl.col("withheld:stored").fill_null(False),
    ).select(*again.columns, "published_return", "difference")
    unchecked = _why_unchecked(contributing(run), registry)
    return Reproduction(
        series=last.series,
        publication=last.number,
        identical=not wrong.height and not unchecked,
        checked=not unchecked,
        largest_difference=max(both["_gap"].to_list(), default=0.0),
        differing=() if unchecked else tuple(str(day) for day in wrong["period_end"].unique().sort()),
        cause=unchecked or (_likely_cause(sources, results, registry) if wrong.height else None),
        figures=Mask(reader, registry, last.definition).table(with_status(figures, last)),
    )


def changed_code(publication: Publication, registry: Registry) -> list[str]:
    """The plugins, or the engine, whose code is not what it was. Built-in methods go with the engine."""
    sources = {label: registry.source(label) for label in publication.methods if label in registry.versioned}
    changed = [
        label
        for label, source in sources.items()
        if not source.built_in and source.fingerprint != publication.methods[label]
    ]
    return changed + ([ENGINE] if publication.engine_fingerprint != engine_fingerprint() else [])


def _likely_cause(
    sources: Sequence[Publication], results: Mapping[int, Recomputed], registry: Registry
) -> str:
    for source in sources:
        if isinstance(failure := results[source.number], str):
            return failure
    changed = list(dict.fromkeys(name for source in sources for name in changed_code(source, registry)))
    plugins = [name for name in changed if name != ENGINE]
    altered = "an event or the publication was altered. Run `propledger verify`."
    # Engine 1 took its fingerprints in another way, so they tell nothing.
    if plugins and not all(source.software for source in sources):
        return f"the code of {' and '.join(plugins)} has changed, or {altered}"
    if plugins:
        return (
            f"the code of {' and '.join(plugins)} has changed. Get it back with `propledger plugin restore "
            f"{plugins[0]} FOLDER`, and release the change as a new version."
        )
    return (
        f"the engine's code has changed, or {altered}" if changed else f"the code is unchanged, so {altered}"
    )


def _why_unchecked(sources: Sequence[Publication], registry: Registry) -> str | None:
    """What is needed to work these publications out, and is not here."""
    for source in sources:
        if source.engine > ENGINE_VERSION:
            return f"it was published with engine version {source.engine}. Upgrade propledger."
        for label in source.methods:
            try:
                registry.named(label)
            except LedgerError as error:
                restore = f"`propledger plugin restore {label} FOLDER`"
                if not source.software:
                    return f"{error} Give its file to --plugin: engine 1 kept no source for {restore}."
                return (
                    f"{error} Write its stored source out with {restore}, read it, and give it to --plugin."
                )
    return None
