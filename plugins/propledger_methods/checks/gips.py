"""Checks of the GIPS standards' valuation provisions. They report findings; they cannot show compliance."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import polars as pl

from propledger.plugin import (
    Check,
    Facts,
    Field,
    Screening,
    dates_of,
    days_of,
    detail,
    hookimpl,
    in_force,
    month_end,
    month_number,
    month_of,
    numbers_of,
)
from propledger_methods import funds
from propledger_methods.large_flows import LargeFlowPolicy, large_flows

_ENTITY = pl.col("entity").cast(pl.String)


class Policy(LargeFlowPolicy):
    period: Literal["month", "quarter"] = Field("month", description="quarter is for private markets")
    flow_timing: funds.FlowTiming = Field("end_of_day", description=funds.FLOW_TIMING)
    holidays: int = Field(1, ge=0, description="how many weekdays at a period's end may be holidays")
    external_months: int = Field(12, ge=1, le=36, description="months allowed between external valuations")


def _period_navs(facts: Facts, policy: Policy) -> pl.DataFrame:
    """The last NAV of each period."""
    number = month_number(pl.col("date")) // (3 if policy.period == "quarter" else 1)
    return (
        facts.of("nav")
        .with_columns(number=number)
        .unique(["entity", "number"], keep="last", maintain_order=True)
    )


def valuation_frequency(screening: Screening, policy: Policy) -> pl.DataFrame:
    before = pl.col("number", "date", "amount").shift().over("entity").name.suffix("_before")
    navs = _period_navs(screening.facts, policy).with_columns(before)
    gaps = navs.filter(pl.col("number") - pl.col("number_before") > 1, pl.col("amount_before") != 0)
    return gaps.select(
        "entity", "date", finding=pl.format(f"a {policy.period} after {{}} has no NAV", "date_before")
    )


def period_end_value(screening: Screening, policy: Policy) -> pl.DataFrame:
    navs = _period_navs(screening.facts, policy)
    months = 3 if policy.period == "quarter" else 1
    end = dates_of(month_end((navs["number"].to_numpy() + 1) * months - 1))
    navs = navs.with_columns(end=end, earliest=end.dt.add_business_days(-policy.holidays, roll="backward"))
    is_over = pl.col("date") < pl.col("date").max().over("entity")
    early = navs.filter(
        pl.col("date") < pl.col("earliest"),
        is_over | (pl.col("end") <= screening.through),
        pl.col("amount") != 0,
    )
    return early.select(
        "entity", date="end", finding=pl.format(f"the {policy.period}'s last NAV is of {{}}", "date")
    )


def large_flow_value(screening: Screening, policy: Policy) -> pl.DataFrame:
    facts = screening.facts
    navs, paid_in, paid_out = (
        facts.amounts("nav"),
        facts.amounts("contribution"),
        facts.amounts("redemption", "distribution"),
    )
    flows = paid_in.merged(paid_out.times(-1))
    flows = flows[
        (flows.first_day == flows.day) & (policy.period == "month")
    ]  # 22.A.31 asks only for day weights
    opening = navs.at(flows.entity, month_end(month_of(flows.day) - 1))
    early = np.where(
        flows.amount > 0,
        *(funds.at_start_of_day(policy.flow_timing, inflow=inflow) for inflow in (True, False)),
    )
    valued = navs.last_day(flows.entity, flows.day - early) == flows.day - early
    found = flows[large_flows(flows, opening, policy) & ~valued & (opening > 0)]
    frame = pl.DataFrame(
        {"entity": facts.named(found.entity), "date": dates_of(found.day), "amount": found.amount}
    )
    return frame.select(
        "entity", "date", finding=pl.format("a large flow of {} has no NAV on its day", "amount")
    )


def external_valuation(screening: Screening, policy: Policy) -> pl.DataFrame:
    facts, late = screening.facts, _overdue_valuations(screening.facts, policy)
    has_funds = "fund" in facts.attribute_names
    fund = facts.attribute("fund", numbers_of(late["entity"]), days_of(late["date"])) if has_funds else None
    late = late.with_columns(_ENTITY, fund=pl.lit(fund, pl.String))
    audits = in_force(screening.versions(["audit"])).select("entity", "date").sort("date").rows()
    audited = [_audited_yearly(row, audits) for row in late.iter_rows(named=True)]
    text = f"no external valuation or yearly audit within {policy.external_months} months of {{}}"
    return late.filter(~pl.Series(audited, dtype=pl.Boolean)).select(
        "entity", "date", finding=pl.format(text, "since")
    )


def _overdue_valuations(facts: Facts, policy: Policy) -> pl.DataFrame:
    """The clock starts at a purchase or first value, and again at each external valuation."""
    date = pl.col("date")
    events = facts.of("purchase", "valuation", "sale").with_columns(
        external=detail("basis") == "external", type=pl.col("type").cast(pl.String)
    )
    starts = (pl.int_range(pl.len()).over("entity") == 0) | (pl.col("type").shift().over("entity") == "sale")
    runs = events.group_by(run=(starts | pl.col("external")).fill_null(False).cum_sum(), maintain_order=True)
    clocks = runs.agg(
        pl.col("entity").first(), since=date.first(), seen=date.last(), sold=pl.col("type").last() == "sale"
    )
    following = pl.when(~pl.col("sold")).then(pl.col("since").shift(-1).over("entity"))
    due = pl.col("since").dt.offset_by(f"{policy.external_months}mo").dt.month_end()
    late = clocks.with_columns(
        date=due, until=pl.coalesce(following, "seen"), renewed=following.is_not_null()
    )
    is_due = (pl.col("until") == date) & ~pl.col("renewed") & ~pl.col("sold")
    return late.filter((pl.col("until") > date) | is_due)


def _audited_yearly(row: Mapping[str, Any], audits: Sequence[tuple[str, datetime.date]]) -> bool:
    own = (row["entity"], row["fund"])
    days = [day for name, day in audits if name in own and row["since"] < day <= row["until"]]
    return bool(days) and all(
        (last - first).days <= 366 for first, last in pairwise([row["since"], *days, row["until"]])
    )


def preliminary_value(screening: Screening, _: Policy) -> pl.DataFrame:
    versions = screening.versions(["nav", "valuation"]).filter(
        pl.col("entity").is_in(screening.facts.names.cast(pl.String).implode())
    )
    keys = ["entity", "type", "date"]
    first = (
        versions.filter(detail("basis") == "preliminary")
        .sort("known_at", "commit")
        .unique(keys, keep="first")
    )
    pairs = first.join(
        in_force(versions.join(first, on=keys, how="semi")).select(
            *keys, final="amount", now="value", basis=detail("basis")
        ),
        on=keys,
    )
    change = ((pl.col("now") / pl.col("value") - 1) * 100).round(2).cast(pl.String)
    text = pl.format(
        "the preliminary {} of {} was replaced by {}: the value, and growth up to it, moved by {}%",
        "type",
        "amount",
        "final",
        change,
    )
    waiting = pl.format("the {} of {} is still preliminary", "type", "final")
    return pairs.select(
        "entity", "date", finding=pl.when(pl.col("basis") == "preliminary").then(waiting).otherwise(text)
    )


def counted_once(screening: Screening, _: Policy) -> pl.DataFrame:
    facts, members = screening.facts, pl.Series(screening.members, dtype=pl.String).implode()
    held = (
        facts.of("cross_held_value", "cross_held_units")
        .unique(["entity", "ref"], keep="last")
        .filter(pl.col("amount") > 0)
    )
    held = held.select("entity", "date", holder=pl.col("ref").cast(pl.String))
    if "fund" in facts.attribute_names:
        navs = facts.of("nav").unique("entity", keep="last")
        parents = navs.select(
            "entity",
            "date",
            holder=facts.attribute("fund", numbers_of(navs["entity"]), days_of(navs["date"])),
        )
        held = pl.concat([held, parents.drop_nulls("holder")])
    twice = held.filter(
        pl.col("holder").is_null() | (pl.col("holder").is_in(members) & (pl.col("holder") != _ENTITY))
    )
    return twice.select(
        "entity",
        "date",
        finding=pl.format(
            "also counted in the assets of {}", pl.col("holder").fill_null("another constituent")
        ),
    )


_check = partial(Check, parameters=Policy, family="gips", severity="error")
CHECKS = (
    _check(
        name="valuation_frequency",
        provision="GIPS 22.A.20.a, 22.A.30.a",
        title="A value at least monthly, or quarterly for private markets",
        remedy="record the missing NAV; for private markets set period=quarter",
        reads=["nav"],
        find=valuation_frequency,
    ),
    _check(
        name="period_end_value",
        provision="GIPS 22.A.20.b, 22.A.30.b",
        title="A value at each period's end or last business day",
        remedy="record the NAV at the period's end",
        reads=["nav"],
        find=period_end_value,
    ),
    _check(
        name="large_flow_value",
        provision="GIPS 22.A.20.c",
        title="A value at each large flow",
        remedy="record the NAV on the day of the flow",
        reads=["nav", *funds.FLOWS],
        find=large_flow_value,
    ),
    _check(
        name="external_valuation",
        provision="GIPS 22.A.33",
        title="An external valuation of directly held property, or an audit",
        remedy="record a valuation with basis=external, or the audit",
        reads=["purchase", "valuation", "sale"],
        find=external_valuation,
    ),
    _check(
        name="preliminary_value",
        provision="GIPS 22.A.18",
        title="Preliminary values, and what replaced them",
        remedy="assess the effect under your error-correction policy",
        reads=["nav", "valuation"],
        find=preliminary_value,
        severity="warning",
    ),
    _check(
        name="counted_once",
        provision="GIPS 22.A.3",
        title="Fund assets are counted once",
        remedy="select one of the two with --where, or use cross_holdings=deduct",
        reads=["nav", "cross_held_value", "cross_held_units"],
        find=counted_once,
    ),
)


@hookimpl
def register_checks(register: Callable[[Check], None]) -> None:
    for check in CHECKS:
        register(check)
