"""What our errata mean for a series: the published periods that today's engine gives differently."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from propledger.core.engine import Engine
from propledger.core.errata import ERRATA, Erratum
from propledger.core.errors import LedgerError, counted
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import restore_names
from propledger.series.publication import Publication, contributing, stored_figures
from propledger.series.reproduction import Recomputed, job_for, recomputed, shown_again
from propledger.series.revisions import BASIS_POINTS
from propledger.series.splicing import group_columns
from propledger.series.view import TOLERANCE
from propledger.series.withholding import WITHHELD, Mask
from propledger.store.history import History

_COMPARED = ("total_return", "income_return", "capital_employed")


def errata_table() -> pl.DataFrame:
    rows = [(each.number, each.engine, ", ".join(each.methods) or "all", each.wrong) for each in ERRATA]
    schema = {"erratum": pl.Int64, "engine": pl.Int64, "methods": pl.String, "what_was_wrong": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def corrected_periods(history: History, registry: Registry, run: Sequence[Publication]) -> pl.DataFrame:
    """Each period at the cut and under the rule with which it was published, so only the engine differs.

    The errata are applied one by one, and those that move a period are its causes.
    """
    definition, engines = run[-1].definition, _Engines(history, registry, run)
    keys = [*group_columns(definition), "period_start", "period_end"]
    today = engines.figures(len(ERRATA))
    table = _changes(engines.figures(0), today, keys).select(keys)
    causes = [table.clear().with_columns(errata=pl.lit(None, pl.String))]
    before = engines.figures(0)
    for erratum in engines.errata() if table.height else ():
        after = engines.figures(erratum.number)
        causes.append(_changes(before, after, keys).select(*keys, errata=pl.lit(str(erratum.number))))
        before = after
    numbers = pl.concat(causes).group_by(keys).agg(pl.col("errata").str.join(", "))
    sides = {"published": stored_figures(definition, run), "corrected": today}
    for side, figures in sides.items():
        shown = (
            Mask(Snapshot.at(history), registry, definition)
            .shown(figures)
            .select(*keys, pl.col("total_return", "withheld"))
        )
        table = table.join(shown.rename({"total_return": f"{side}_return", "withheld": side}), keys, "left")
    table = table.join(sides["published"].select(*keys, "publication"), keys, "left").join(
        numbers, keys, "left"
    )
    return restore_names(_described(table.sort(keys), keys))


def _described(table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    withheld = pl.col("published").fill_null(False) | pl.col("corrected").fill_null(False)
    corrected = pl.when(~withheld).then("corrected_return")
    change = corrected - pl.col("published_return")
    note = (
        pl.when(withheld)
        .then(pl.lit(WITHHELD))
        .when(pl.col("published").is_null())
        .then(pl.lit("the published series has no such period"))
        .when(corrected.is_null())
        .then(pl.lit("today's engine gives no return for these dates"))
        .when(change.abs() < TOLERANCE)
        .then(pl.lit("the income return or the capital differs"))
    )
    return table.select(
        *keys,
        "published_return",
        corrected.alias("corrected_return"),
        (change * BASIS_POINTS).alias("difference_bp"),
        "errata",
        "publication",
        note=note,
    )


def point_to_errata(history: History, registry: Registry, run: Sequence[Publication]) -> None:
    """Say so if an erratum applies to figures that have just been reproduced."""
    engines, name = _Engines(history, registry, run), run[-1].series
    if not engines.errata():
        return
    keys = [*group_columns(run[-1].definition), "period_start", "period_end"]
    try:
        changed = _changes(stored_figures(run[-1].definition, run), engines.figures(len(ERRATA)), keys)
    except LedgerError as error:
        notice(f"{error} See `propledger errata`.")
        return
    if periods := changed["period_end"].n_unique():
        notice(
            f"'{name}' was published under an earlier engine, and today's corrects "
            f"{counted(periods, 'period')} of it. See `propledger errata {name}`."
        )


class _Engines:
    """The published series as each engine would have given it. No publication goes below its own engine."""

    def __init__(self, history: History, registry: Registry, run: Sequence[Publication]) -> None:
        self._run, self._registry = run, registry
        self._recompute = partial(recomputed, history, registry)
        self._results: dict[tuple[int, ...], Recomputed] = {}

    def errata(self) -> list[Erratum]:
        """Those that could touch it. A plugin may be built on any of the built-in methods."""
        sources = contributing(self._run)
        labels = {label for each in sources for label in each.methods}
        built_in = all(
            label in self._registry.versioned and self._registry.source(label).built_in for label in labels
        )
        names = {label.partition("@")[0] for label in labels}
        oldest = min(each.cut.engine.errata for each in sources)
        return [
            each for each in ERRATA[oldest:] if not (built_in and each.methods) or names & set(each.methods)
        ]

    def figures(self, errata: int) -> pl.DataFrame:
        sources = [_under(each, errata) for each in contributing(self._run)]
        results = {each.number: self._result(sources[:count]) for count, each in enumerate(sources, 1)}
        return shown_again(sources, results)[self._run[-1].number]

    def _result(self, run: Sequence[Publication]) -> Recomputed:
        job, publication = job_for(run), run[-1]
        engine, key = publication.cut.engine, (publication.number, *(each.cut.engine.errata for each in job))
        if key not in self._results:
            self._results[key] = self._recompute(job)
        if isinstance(result := self._results[key], str):
            raise LedgerError(
                f"publication {publication.number} of '{publication.series}' cannot be worked out under "
                f"engine {engine.version}: {result}"
            )
        return result


def _under(publication: Publication, errata: int) -> Publication:
    if errata <= publication.cut.engine.errata:
        return publication
    return replace(
        publication, cut=replace(publication.cut, engine=Engine(ERRATA[errata - 1].engine, errata))
    )


def _changes(before: pl.DataFrame, after: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    both = before.select(*keys, *_COMPARED).join(after.select(*keys, *_COMPARED), keys, "full", coalesce=True)

    def differs(name: str) -> pl.Expr:
        old, new = pl.col(name), pl.col(f"{name}_right")
        gap = (new - old).abs() / pl.max_horizontal(old.abs(), 1)
        return (gap >= TOLERANCE).fill_null(old.is_null() != new.is_null())

    return both.filter(pl.any_horizontal(map(differs, _COMPARED)))
