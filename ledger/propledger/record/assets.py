"""When each asset was owned, from its purchases, valuations and sales. docs/record.md gives the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, month_of
from propledger.facts.amounts import Amounts, entity_day
from propledger.facts.facts import Facts
from propledger.kernels.runs import Runs, changes, ends, following, previous
from propledger.kernels.spells import Spells
from propledger.record.launches import explained_by_flows, first_days, stand_alone

ASSET_FLOWS = (
    "purchase",
    "capex",
    "development",
    "purchase_cost",
    "sale",
    "capital_receipt",
    "sale_cost",
    "net_income",
)
VALUED_AFTER_SALE = "later valuations are ignored: record a part sale as capital_receipt"
SOLD_AGAIN = "another sale follows: date all instalments of the price on the day of the sale"
BOUGHT_AGAIN = "a purchase while already held counts as expenditure"
VALUED_BEFORE = "valued before its purchase: retract the earlier valuations, or record an addition as capex"
_PURCHASE, _SALE, _VALUATION = 0, 1, 2  # the order within a day


class AssetRecord:
    """`held_to` carries the last valuation of each unsold asset forward to that day. With `from_building`,
    development that explains an asset's first value, or leads to its only one, starts it like a purchase.

    Per spell, flags mark trades that do not fit: `not_held` (a sale of an asset not held), `sold_again` (the
    spell before such a sale), `valued_after_sale`, and, as events, `repeat_purchases` (of an asset already
    held). Each of the `ignored_valuations` has the day of the sale as its `first_day`.
    """

    def __init__(self, facts: Facts, held_to: int | None = None, *, from_building: bool = False) -> None:
        events = _Milestones.of(facts)
        self.on_trust: Ints = np.empty(0, np.int64)
        if from_building:
            starts, self.on_trust = _building_starts(
                facts, Amounts(events.entity, events.day, events.day, events.amount)
            )
            events = _Milestones.of(facts, starts)
        kind, day, is_first = events.kind, events.day, changes(events.entity)
        # An asset is held after a purchase or a first valuation, and until a sale.
        decides = is_first | (kind != _VALUATION)
        last_deciding = np.maximum.accumulate(np.where(decides, np.arange(len(day)), 0))
        held = ~is_first & (previous(kind.take(last_deciding)) != _SALE)
        runs, owned = Runs(decides & ~held), held | decides
        values = Amounts(runs.ids, day, day, np.where(kind == _SALE, 0, events.amount))
        self.spells = _spells(events, runs, values[owned & (kind != _PURCHASE)], held_to)
        self.not_held: Bools = kind[runs.first] == _SALE
        self.sold_again: Bools = following(self.not_held) & ~ends(self.spells.entity) & ~self.not_held
        ignored = ~owned & (events.amount != 0) & (day > day.take(last_deciding))
        self.valued_after_sale = runs.any(ignored)
        self.ignored_valuations = Amounts(events.entity, day, day[last_deciding], events.amount)[ignored]
        self.repeat_purchases = Amounts(events.entity, day, day, np.ones(len(day)))[
            held & (kind == _PURCHASE)
        ]

    def has_earlier(self, flows: Iterable[Amounts]) -> Bools:
        """For each spell that opens on a valuation, whether the asset has amounts from before it."""
        spells, found = self.spells, np.zeros(len(self.spells.entity), bool)
        for amounts in flows:
            firsts = amounts.firsts()
            found |= firsts.position_at(spells.entity, spells.since - 1) >= 0
            begun = replace(firsts, day=firsts.first_day).position_at(spells.entity, spells.since) >= 0
            found |= begun & (firsts.position_at(spells.entity, spells.since) < 0)
        return found & ~spells.from_zero


def trades_without_a_day(facts: Facts) -> Amounts:
    """The purchases and sales that are given for a period of several months, on its last day."""
    if not len(facts.amounts("purchase")) and not len(facts.amounts("sale")):
        return facts.amounts("sale")
    trades = Amounts.of(facts.of("purchase", "sale"))
    return replace(trades, first_day=trades.day)[month_of(trades.first_day) < month_of(trades.day)]


def valued_since_sale(facts: Facts, first: int, last: int) -> Amounts:
    """The ignored valuations between these days, of assets that were sold before them."""
    sales = facts.amounts("sale")
    sales = sales[sales.day < first]
    if not len(sales) or (facts.amounts("valuation").next_day(sales.entity, sales.day) == FAR_FUTURE).all():
        return sales[np.empty(0, np.int64)]
    ignored = AssetRecord(facts).ignored_valuations
    return ignored[(ignored.first_day < first) & (ignored.day >= first) & (ignored.day <= last)]


@dataclass(frozen=True)
class _Milestones:
    """Purchases, sales and valuations, by asset and day."""

    entity: Ints
    day: Ints
    amount: Floats
    kind: Ints

    @classmethod
    def of(cls, facts: Facts, *other_starts: Amounts) -> "_Milestones":
        groups = [
            _trades(facts.amounts("purchase")).merged(*other_starts),
            _trades(facts.amounts("sale")),
            _valuations(facts),
        ]
        entity, day, amount = (
            np.concatenate([getattr(group, name) for group in groups]) for name in ("entity", "day", "amount")
        )
        kind = np.repeat([_PURCHASE, _SALE, _VALUATION], [len(group) for group in groups])
        order = np.argsort(entity_day(entity, day), kind="stable")
        return cls(*(column.take(order) for column in (entity, day, amount, kind)))


def _spells(events: _Milestones, runs: Runs, values: Amounts, held_to: int | None) -> Spells:
    first_day, last = events.day[runs.first], values.lasts()
    sold, bought = runs.any(events.kind == _SALE), events.kind[runs.first] != _VALUATION
    until = np.full(runs.size, FAR_PAST)
    until[last.entity] = last.day
    if held_to is not None:
        until = np.where(sold, until, np.maximum(until, held_to))
    return Spells(
        entity=events.entity[runs.first],
        since=first_day - bought,
        until=until,
        opening=np.where(bought, 0, events.amount[runs.first]),
        from_zero=bought,
        to_zero=sold,
        owned_from=np.where(bought, first_day, FAR_PAST),
        owned_to=np.where(sold, until, FAR_FUTURE),
        measured=until >= first_day,
        values=values,
    )


def _building_starts(facts: Facts, milestones: Amounts) -> tuple[Amounts, Ints]:
    """The first day of each such development, and the assets among them whose value it does not explain."""
    first, spent = milestones.firsts(), facts.amounts("development", "capex")
    began = first_days(facts.amounts("development"), first.entity)
    is_purchase = first_days(facts.amounts("purchase"), first.entity) <= first.day
    explained = explained_by_flows(first, spent, facts.amounts("capital_receipt"))
    built = (began < first.day) & ~is_purchase & (explained | stand_alone(milestones))
    return Amounts(first.entity, began, began, np.zeros(len(first)))[built], first.entity[built & ~explained]


def _trades(amounts: Amounts) -> Amounts:
    """A trade for each day with one, unless it is reversed. A price may be zero."""
    days = Runs(changes(amounts.key))
    stands = (days.total(amounts.amount) > 0) | ~days.any(amounts.amount < 0)
    return amounts[days.first[stands]]


def _valuations(facts: Facts) -> Amounts:
    """Without the zeros that contributors put against an asset before they buy it."""
    values = facts.amounts("valuation")
    if values.amount.all():
        return values
    first_seen, first_bought = np.full((2, len(facts.names)), FAR_FUTURE)
    real, purchases = values[values.amount != 0], facts.amounts("purchase")
    np.minimum.at(first_seen, real.entity, real.day)
    np.minimum.at(first_bought, purchases.entity, purchases.day)
    placeholders_until = np.where(
        (first_bought <= first_seen) & (first_bought < FAR_FUTURE), first_bought, FAR_PAST
    )
    return values[values.day >= placeholders_until[values.entity]]
