"""The cash flows behind a money-weighted return, as the investor sees them, read from the shared record."""

from functools import partial

import numpy as np
import polars as pl

from propledger.core.calendar import FAR_FUTURE, Bools, Ints, date_of, dates_of, days_of
from propledger.core.errors import counted, listed
from propledger.core.notices import notice
from propledger.facts.amounts import Amounts
from propledger.facts.batches import Batches
from propledger.facts.facts import Facts
from propledger.facts.snapshot import Snapshot
from propledger.kernels.months import MonthGrid
from propledger.kernels.periods import notes
from propledger.kernels.runs import changes, ends
from propledger.kernels.spells import Spells
from propledger.record import funds
from propledger.record.assets import BOUGHT_AGAIN, SOLD_AGAIN, VALUED_AFTER_SALE, VALUED_BEFORE, AssetRecord
from propledger.record.income import in_gaps, unreported
from propledger.returns.query import Query
from propledger.returns.replay import group_column, selected_entities, why_no_match
from propledger.returns.short_totals import paid_both_ways, report_short_totals
from propledger.returns.spans import Span
from propledger.returns.taken_as_nil import report_gross_income

_FUND = {"contribution": "paid_in", "redemption": "paid_out", "distribution": "paid_out"}
_ASSET = {
    **dict.fromkeys(["purchase", "capex", "development", "purchase_cost"], "paid_in"),
    **dict.fromkeys(["sale", "capital_receipt", "sale_cost", "net_income"], "paid_out"),
}
_TYPES = ["nav", "valuation", "unit_distribution", *_FUND, *_ASSET]
FAR_ABOVE = "the first value is far above the flows before it: history may be missing"


def investor_flows(snapshot: Snapshot, query: Query) -> pl.DataFrame:
    """`entity, date, amount` and a `role`: paid_in (an opening value too), paid_out, or closing."""
    chosen = selected_entities(snapshot, query)
    parts = list(Batches(snapshot, _TYPES, chosen).map(partial(_of_batch, query), None, query.fx_max_age))
    if not parts:
        notice(
            why_no_match(snapshot, query)
            if chosen is not None and not len(chosen)
            else f"no value or flow is known {snapshot.cut}."
        )
        return pl.DataFrame()
    flows, idle = (pl.concat(each) for each in zip(*parts, strict=True))
    idle = pl.concat([idle, _unread(snapshot, query, chosen, flows, idle)], how="diagonal_relaxed")
    if names := _selected(idle, snapshot, query)["entity"].sort().to_list():
        notice(
            f"no return in these dates for {counted(len(names), 'entity')}: {listed(names)}. "
            "A return needs a closing value, and an earlier value or flow."
        )
    _report_reclassified(flows, snapshot, query)
    flows = _selected(flows, snapshot, query)
    report_short_totals(snapshot, query, flows.filter("_is_fund", "_both_ways")["_number"].unique().to_list())
    report_gross_income(
        snapshot, query, flows.filter(~pl.col("_is_fund"), ~pl.col("_earns"))["_number"].unique().to_list()
    )
    return flows


def _unread(snapshot: Snapshot, query: Query, chosen: Ints | None, *read: pl.DataFrame) -> pl.DataFrame:
    """Entities with no value or flow, but with a unit price or asked for by name."""
    due = chosen if query.entity and chosen is not None else Batches(snapshot, ["unit_nav"], chosen).entities
    numbers = np.setdiff1d(due, np.concatenate([rows["_number"].to_numpy() for rows in read]))
    rows = pl.DataFrame({"entity": snapshot.names.gather(numbers), "_number": numbers})
    return rows.with_columns(_end=pl.lit(query.to or date_of(FAR_FUTURE)))


def _selected(rows: pl.DataFrame, snapshot: Snapshot, query: Query) -> pl.DataFrame:
    """An entity's whole record goes by its attributes on its closing day."""
    on = partial(snapshot.attributes.on, entity=rows["_number"].to_numpy(), day=days_of(rows["_end"]))
    rows = rows.with_columns(on(name).alias(group_column(name)) for name in query.by)
    matches = [pl.lit(on(name).cast(pl.String)).is_in(values) for name, values in query.where.items()]
    return rows.filter(matches) if matches else rows


def _report_reclassified(flows: pl.DataFrame, snapshot: Snapshot, query: Query) -> None:
    if not (names := [*query.where, *query.by]):
        return
    spans = flows.select("entity", "_number", "_first_day", "_end").unique()
    on = partial(snapshot.attributes.on, entity=spans["_number"].to_numpy())
    first, last = days_of(spans["_first_day"]), days_of(spans["_end"])
    moved = spans.filter(
        pl.any_horizontal(on(name, day=first).ne_missing(on(name, day=last)) for name in names)
    )
    at_either_end = pl.concat([moved, moved.with_columns(_end="_first_day")])
    if entities := _selected(at_either_end, snapshot, query)["entity"].unique().sort().to_list():
        notice(
            f"the {listed(names)} of {listed(entities)} changed in these dates. "
            "All of an entity's flows go by its attributes on its closing day."
        )


def _of_batch(query: Query, given: Facts) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The flows, and the entities that have none to measure."""
    facts, everyone = given.in_latest_currency(_TYPES), np.arange(len(given.names))
    has = partial(_has, facts)
    is_fund = has("nav") | (has(*_FUND) & ~has("valuation", "purchase", "sale"))
    fund, asset = funds.FundRecord(facts, trust_lone_values=True), AssetRecord(facts, from_building=True)
    of_assets = Span.of(facts, asset.spells, ~is_fund, query)
    spans = [
        Span.of(facts, fund.spells, is_fund, query).flows(_FUND, "months"),
        of_assets.flows(_ASSET, "days"),
    ]
    flows = pl.concat(spans).sort("local", "date", maintain_order=True)
    local, day = flows["local"].to_numpy(), days_of(flows["date"])
    only_per_unit = funds.per_unit_only(*map(facts.amounts, funds.DISTRIBUTIONS))
    changed, opens, closes = given.redenominations, days_of(flows["_start"]), days_of(flows["_end"])
    bought_again = ~is_fund[local] & (asset.repeat_purchases.last_day(local, closes) > opens)
    on_a_value = asset.spells.entity[~asset.spells.from_zero]
    closed = np.where(is_fund, *(_closing_days(each.spells, len(everyone)) for each in (fund, asset)))
    doubts = {
        BOUGHT_AGAIN: bought_again,
        "its return also covers the time between two lives, when nothing was held": np.where(
            is_fund[local],
            *(_lives_again(each.spells).last_day(local, closes) > opens for each in (fund, asset)),
        ),
        VALUED_BEFORE: bought_again & np.isin(local, on_a_value),
        "the entity's currency changes": changed.at(local, opens) != changed.at(local, closes)
        if changed
        else local < 0,
        VALUED_AFTER_SALE: ~is_fund[local] & np.isin(local, asset.spells.entity[asset.valued_after_sale]),
        SOLD_AGAIN: ~is_fund[local] & np.isin(local, asset.spells.entity[asset.sold_again]),
        FAR_ABOVE: np.isin(
            everyone, [*fund.on_trust[is_fund[fund.on_trust]], *asset.on_trust[~is_fund[asset.on_trust]]]
        )[local]
        & ~flows["_opens_on_value"].to_numpy(),
        "income is missing for a period, and counts as nil": ~is_fund[local]
        & (_without_income(of_assets.grid).last_day(local, closes) > opens),
        "its contributions, redemptions and distributions are left out: record its value as a nav": (
            ~is_fund & has(*_FUND)
        )[local],
        "its trades and capex are left out, since it has a nav: only its investors' flows count": (
            is_fund & has("purchase", "sale", "capex", "development", "capital_receipt")
        )[local],
        funds.SET_UP_COSTS: np.isin(local, fund.set_up_costs) & ~flows["_opens_on_value"].to_numpy(),
        funds.PER_UNIT_ONLY: is_fund[local] & (only_per_unit.last_day(local, closes) > opens),
    }
    about = pl.DataFrame(
        {
            "entity": facts.names.cast(pl.String),
            "_number": facts.numbers,
            "_is_fund": is_fund,
            "_earns": has("net_income"),
            "_both_ways": np.isin(facts.numbers, paid_both_ways(facts)),
        }
    )
    idle = about.filter(
        ~np.isin(everyone, local), np.isin(given.numbers, given.numbers_in_force)
    ).with_columns(_end=pl.lit(query.to or date_of(FAR_FUTURE)))
    flows = flows.hstack(about[local]).with_columns(
        _currency=facts.currencies["currency"].gather(local),
        _conflict=_faults(given, asset, is_fund).gather(local),
        _doubt=notes(doubts),
        _closed=dates_of(closed[local]),
    )
    # A fixed rate is that of the first day, so it is for the currency of that day.
    stated_on = day if query.fx == "variable" else opens if query.currency else closes
    return _in_currency_of_the_day(flows, given, local, stated_on), idle


def _lives_again(spells: Spells) -> Amounts:
    """The eve of each purchase or launch that follows a sale or a wind-up."""
    again = ~changes(spells.entity) & spells.from_zero & spells.measured
    return Amounts(spells.entity, spells.since, spells.since, spells.opening)[again]


def _closing_days(spells: Spells, entities: int) -> Ints:
    """The day of each entity's last sale or wind-up, unless it is held since."""
    day, last = np.full(entities, FAR_FUTURE), ends(spells.entity) & spells.to_zero
    day[spells.entity[last]] = spells.until[last]
    return day


def _without_income(grid: MonthGrid) -> Amounts:
    """The first day of each month in which an asset's income did not come."""
    income, rows = grid.facts.amounts("net_income"), np.flatnonzero(grid.reported)
    lacks = unreported(income, grid.entity, grid.month, ~grid.valued)
    lacks[rows] |= in_gaps(income, grid.entity[rows], grid.month[rows]) & ~grid.opens_from_zero[rows]
    first_day = grid.since + 1
    return Amounts(grid.entity, first_day, first_day, np.zeros(grid.size))[lacks & ~grid.closes_to_zero]


def _has(facts: Facts, *types: str) -> Bools:
    return np.bincount(facts.amounts(*types).entity, minlength=len(facts.names)) > 0


def _faults(facts: Facts, assets: AssetRecord, is_fund: Bools) -> pl.Series:
    """Why each entity cannot be measured, if it cannot."""
    everyone, changed = np.arange(len(facts.names)), facts.redenominations
    never_held = assets.spells.entity[assets.not_held & changes(assets.spells.entity)]
    no_rate = changed.stretches.entity[np.isnan(changed.stretches.amount)] if changed else everyone[:0]
    others = {
        "sold, but was never held: record its purchase or a valuation": np.isin(everyone, never_held)
        & ~is_fund,
        "in two currencies, with no exchange rate for the day of the change": np.isin(everyone, no_rate),
    }
    return facts.currencies["conflict"].fill_null(notes(others))


def _in_currency_of_the_day(flows: pl.DataFrame, facts: Facts, entity: Ints, day: Ints) -> pl.DataFrame:
    if not (earlier := facts.redenominations):
        return flows
    then = earlier.currency_in(earlier.at(entity, day), flows["_currency"])
    return flows.with_columns(pl.col("amount") / earlier.factor(entity, day), _currency=then)
