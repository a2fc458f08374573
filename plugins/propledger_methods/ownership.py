"""When each asset was owned, from its purchases, valuations and sales."""

from collections.abc import Iterable

import numpy as np

from propledger.plugin import FAR_FUTURE, FAR_PAST, Amounts, Bools, Facts, Runs, Spells, changes, entity_day

_PURCHASE, _SALE, _VALUATION = 0, 1, 2  # the order within a day


class Ownership:
    """`held_to` carries the last valuation of each unsold asset forward to that day.

    Per spell, three flags mark trades that do not fit: `not_held` (a sale of an asset not held),
    `valued_after_sale`, and, as events, `repeat_purchases` (of an asset already held).
    """

    def __init__(self, facts: Facts, held_to: int | None = None) -> None:
        groups = [_trades(facts.amounts("purchase")), _trades(facts.amounts("sale")), _valuations(facts)]
        entity, day, amount = (
            np.concatenate([getattr(group, name) for group in groups]) for name in ("entity", "day", "amount")
        )
        kind = np.repeat([_PURCHASE, _SALE, _VALUATION], [len(group) for group in groups])
        order = np.argsort(entity_day(entity, day), kind="stable")
        entity, day, amount, kind = entity[order], day[order], amount[order], kind[order]

        # An asset is held after a purchase or a first valuation, and until a sale.
        is_first = changes(entity)
        deciding = np.maximum.accumulate(np.where(is_first | (kind != _VALUATION), np.arange(len(day)), 0))
        held = ~is_first & (np.roll(kind[deciding], 1) != _SALE)
        starts = ~held & (is_first | (kind != _VALUATION))
        runs = Runs(starts)
        first, counted = runs.first, held | starts
        stray = ~counted & (amount != 0) & (day > day[deciding])

        is_value = counted & (kind != _PURCHASE)
        values = Amounts(runs.ids, day, day, np.where(kind == _SALE, 0, amount))[is_value]
        until = np.full(runs.size, FAR_PAST)
        last_value = np.roll(changes(values.entity), -1)
        until[values.entity[last_value]] = values.day[last_value]
        sold, bought = runs.any(kind == _SALE), kind[first] != _VALUATION
        if held_to is not None:
            until = np.where(sold, until, np.maximum(until, held_to))
        self.spells = Spells(
            entity=entity[first],
            since=day[first] - bought,
            until=until,
            opening=np.where(bought, 0, amount[first]),
            from_zero=bought,
            to_zero=sold,
            owned_from=np.where(bought, day[first], FAR_PAST),
            owned_to=np.where(sold, until, FAR_FUTURE),
            measured=until >= day[first],
            values=values,
        )
        self.not_held = kind[first] == _SALE
        self.valued_after_sale = runs.any(stray)
        self.repeat_purchases = Amounts(entity, day, day, np.ones(len(day)))[held & (kind == _PURCHASE)]

    def has_earlier(self, flows: Iterable[Amounts]) -> Bools:
        """For each spell that opens on a valuation, whether the asset has amounts dated before it."""
        spells, found = self.spells, np.zeros(len(self.spells.entity), bool)
        for amounts in flows:
            first = amounts[np.flatnonzero(changes(amounts.entity))]
            found |= first.position_at(spells.entity, spells.since - 1) >= 0
        return found & ~spells.from_zero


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
