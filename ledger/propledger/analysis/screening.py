"""Running the data checks, and ranking their findings by their effect on the index."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from propledger.core.calendar import days_of, span
from propledger.core.errors import LedgerError, unknown
from propledger.core.event_types import EXCLUSION
from propledger.core.events import schema_of
from propledger.core.models import validated
from propledger.core.notices import muted, notice
from propledger.core.sums import Groups, sum_by
from propledger.extension.check import Check, Screening
from propledger.extension.loading import cause
from propledger.extension.parameters import Parameters
from propledger.extension.registry import Registry
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.record.funds import FUND_FLOWS
from propledger.returns.query import Query
from propledger.returns.replay import Replay, selected_entities
from propledger.returns.reporting import Lack
from propledger.series.revisions import BASIS_POINTS

FINDINGS = schema_of(
    {"entity": pl.String, "date": pl.Date, "severity": pl.String, "rule": pl.String, "effect_bp": pl.Float64}
    | dict.fromkeys(["finding", "remedy", "provision"], pl.String)
    | {"period_start": pl.Date, "period_end": pl.Date}
)
_FIRST_CHOICES = ("unit_nav", "nav", "valuation")  # for an entity that has several types of value
_FLOWS_OF = {
    "valuation": [
        "purchase",
        "sale",
        "capex",
        "development",
        "capital_receipt",
        "purchase_cost",
        "sale_cost",
    ],
    "nav": [*FUND_FLOWS, "net_income", "gross_income", "fee", "unit_distribution"],
}


def usual_replays(snapshot: Snapshot, registry: Registry, scope: Query) -> list[Replay]:
    """With no method named, each entity is screened under the first that fits its data."""
    chosen, usual = selected_entities(snapshot, scope), registry.declaring("usual_for")
    types = list(filter(usual.__contains__, dict.fromkeys([*_FIRST_CHOICES, *sorted(usual)])))
    signs = [(usual[type], [type]) for type in types]
    # With no value to go by, flows tell an asset from a fund.
    signs += [(usual[type], flows) for type, flows in _FLOWS_OF.items() if type in usual]
    left = np.arange(len(snapshot.names)) if chosen is None else chosen
    members: dict[str, list[str]] = {}
    for method, sign in signs:
        among = None if len(left) == len(snapshot.names) else left
        if len(left) and len(having := Batches(snapshot, sign, among).entities):
            members.setdefault(method, []).extend(snapshot.names.gather(having))
            left = np.setdiff1d(left, having)
    return [
        Replay(snapshot, registry, scope.but(method=method, entity=sorted(names)))
        for method, names in members.items()
    ]


def chosen_checks(
    registry: Registry, replays: Sequence[Replay], rules: Sequence[str] = (), families: Sequence[str] = ()
) -> list[Check]:
    """Those named; else the checks of quality, of `families`, and those that the methods ask for."""
    families = [
        "quality",
        *families,
        *(family for each in replays for family in each.rule.method.check_families),
    ]
    for name in rules:
        if name not in registry.checks:
            raise LedgerError(unknown("check", name, registry.checks))
    return [
        check
        for name, check in registry.checks.items()
        if (name in rules if rules else check.family in families)
    ]


def findings(replays: Sequence[Replay], checks: Sequence[Check], limits: Mapping[str, Any]) -> pl.DataFrame:
    """The open findings, most important first. One whose periods are all excluded is closed."""
    known = {name for check in checks for name in check.parameters.model_fields}
    for name in set(limits) - known:
        raise LedgerError(unknown("limit", name, known))
    with muted():
        found = pl.concat([FINDINGS.to_frame(), *(_screened(replay, checks, limits) for replay in replays)])
    return found.sort(
        -pl.col("effect_bp").abs().fill_null(0), "severity", "entity", "date", "rule", "finding"
    )


def report_unlike_effects(replays: Sequence[Replay], found: pl.DataFrame) -> None:
    ranked = pl.col("entity").is_in(found.drop_nulls("effect_bp")["entity"].implode())
    local = (each.periods.filter(ranked) for each in replays if not each.query.currency)
    if any(rows["_currency"].drop_nulls().n_unique() > 1 for rows in local):
        notice("each effect_bp is on the index of its own currency. To compare them, give --currency.")


def _screened(replay: Replay, checks: Sequence[Check], limits: Mapping[str, Any]) -> pl.DataFrame:
    snapshot, query = replay.snapshot, replay.query
    periods = replay.periods.with_columns(lacks_income=pl.col("_lacks") == Lack.NO_INCOME)
    first_month = [span(f"{query.start:%Y-%m}")[1]] if query.start else []
    through = query.to or max([*periods["period_end"].unique(), *first_month], default=date.min)
    given = {**replay.rule.parameters.model_dump(), **limits}  # a check follows the method's own policy
    bound = [(check, _limits(check, given)) for check in checks]
    waiting = _waiting(replay, through)
    versions = cache(lambda types: snapshot.versions(types))
    members, numbers = periods["entity"].unique().sort().to_list(), periods["_number"].to_numpy()

    def screen(stated: Facts) -> pl.DataFrame:
        facts = stated.in_latest_currency(
            [name for name, each in replay.registry.types.items() if each.money]
        )
        first, last = np.searchsorted(numbers, [facts.numbers[0], facts.numbers[-1] + 1]).tolist()
        screening = Screening(
            facts,
            periods[first:last],
            through,
            members,
            lambda types: versions(tuple(types)),
            waiting.filter(pl.col("_number").is_between(facts.numbers[0], facts.numbers[-1])).drop("_number"),
        )
        return pl.concat([_run(check, parameters, screening) for check, parameters in bound])

    reads = [*replay.rule.method.reads, *(type for check in checks for type in check.reads)]
    parts = list(Batches(snapshot, reads, selected_entities(snapshot, query)).map(screen)) if checks else []
    if not parts:
        return FINDINGS.to_frame()
    found = pl.concat(parts).filter(
        pl.col("_last") >= (query.start or date.min), pl.col("_first") <= (query.to or date.max)
    )
    for name, values in query.where.items():
        value = snapshot.attributes.on(
            name, snapshot.numbers(found["entity"].to_list()), days_of(found["date"])
        )
        found = found.filter(value.cast(pl.String).is_in(values))
    return _with_effects(found.with_row_index(), periods, converted=bool(query.currency))


def _limits(check: Check, given: Mapping[str, Any]) -> Parameters:
    own = {name: given[name] for name in given.keys() & check.parameters.model_fields.keys()}
    return validated(check.parameters, own, check.name, "limit")


def _waiting(replay: Replay, through: date) -> pl.DataFrame:
    """Those whose record stops before `through`, however long before the window that was."""
    stopped = replay.lapses.filter(pl.col("_lacks") == Lack.NOT_REPORTED)
    month = (through.year - 1970) * 12 + through.month - 1
    stopped = stopped.filter(pl.col("_first") <= month, pl.col("_last") > month)
    return stopped.select("_number", "since", entity=replay.snapshot.names.gather(stopped["_number"]))


def _run(check: Check, parameters: Parameters, screening: Screening) -> pl.DataFrame:
    try:
        found = check.find(screening, parameters)
        first, last = (
            pl.col(name if name in found.columns else "date").cast(pl.Date)
            for name in ("period_start", "period_end")
        )
        about = {
            "rule": check.name,
            "severity": check.severity,
            "remedy": check.remedy,
            "provision": check.provision or None,
        }
        return found.select(
            pl.col("entity", "finding").cast(pl.String),
            pl.col("date").cast(pl.Date),
            _first=first,
            _last=last,
            _taints=pl.lit(check.taints),
            **{name: pl.lit(text, pl.String) for name, text in about.items()},
        )
    except Exception as error:
        raise LedgerError(
            f"the check {check.name} failed: {cause(error)}. Choose others with --rule."
        ) from error


def _with_effects(found: pl.DataFrame, periods: pl.DataFrame, *, converted: bool) -> pl.DataFrame:
    """A finding's effect is how far its periods alone move the index of the entities with no finding."""
    periods = periods.select(
        "entity",
        "period_start",
        "period_end",
        "total_return",
        "capital_employed",
        "in_index",
        "excluded",
        "_currency",
    ).with_row_index("row")
    hit = found.select("index", "entity", "_first", "_last", "_taints").join(periods, on="entity")
    hit = hit.filter(
        pl.col("period_start") <= pl.col("_last"), pl.col("period_end") >= pl.col("_first")
    ).sort("index", "row")
    closed = hit.group_by("index").agg(pl.col("excluded").all()).filter("excluded")
    tainted = hit.filter("_taints")
    counts = (
        pl.col("in_index")
        & pl.col("total_return").is_not_null()
        & (pl.col("capital_employed") > 0).fill_null(False)
    )
    rows = periods.filter(counts).with_columns(
        month=pl.col("period_end").dt.month_end(), clean=~pl.col("row").is_in(tainted["row"].implode())
    )
    months = Groups(rows, ["month"] if converted else ["month", "_currency"])
    weight = pl.col("capital_employed") * pl.col("clean")
    total, gain = (
        pl.Series(months.sum(term)[months.ids]) for term in (weight, weight * pl.col("total_return"))
    )
    usual = pl.lit(gain / total).fill_nan(0)
    rows = rows.select(
        "row",
        effect_bp=pl.col("capital_employed")
        * (pl.col("total_return") - usual)
        / (total + pl.col("capital_employed"))
        * BASIS_POINTS,
    )
    effects = sum_by(tainted.join(rows, on="row", maintain_order="left"), ["index"], ["effect_bp"])
    spans = tainted.group_by("index").agg(pl.col("period_start").min(), pl.col("period_end").max())
    found = (
        found.join(closed, on="index", how="anti")
        .join(effects, on="index", how="left")
        .join(spans, on="index", how="left")
    )
    return found.select(FINDINGS.names())


def as_exclusions(found: pl.DataFrame) -> pl.DataFrame:
    """Exclusion events, ready to import, for the findings that put a period's return in doubt."""
    doubted = found.drop_nulls("period_end").group_by(
        "entity", "period_start", "period_end", maintain_order=True
    )
    reasons = doubted.agg(reason=pl.format("{}: {}", "rule", "finding").first())
    return reasons.select(
        "entity",
        date="period_end",
        type=pl.lit(EXCLUSION),
        amount=pl.lit(1),
        period_start="period_start",
        reason="reason",
    )
