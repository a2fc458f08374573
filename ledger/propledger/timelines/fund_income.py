"""Which months a fund's gross income, net income and fee cover, where they are given for different ones.

Any two give the third in each month. So an amount that also covers other months would count there again.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from propledger.core.calendar import FAR_FUTURE, FAR_PAST, Bools, Floats, Ints, month_end, month_of
from propledger.core.engine import correctable
from propledger.core.sums import total
from propledger.facts.amounts import Amounts
from propledger.kernels.months import MonthGrid, Pieces
from propledger.kernels.runs import Runs, changes, following, previous
from propledger.timelines.months import Months
from propledger.timelines.timeline import quantity

INCOME = ("net_income", "gross_income", "fee")
_LONGEST = 12  # months that an amount with only a date may cover
_DUST = 1e-9


@dataclass(frozen=True)
class Income:
    """`amounts` has each type, for the months that it covers. `settled` is the part of each fee that other
    months derive. The `sufficient` fees match the incomes over the months that they share. Amounts that were
    `reread` get a note, and the `unclear` a warning."""

    amounts: dict[str, Amounts]
    settled: Amounts
    sufficient: Amounts
    reread: Amounts
    unclear: Amounts

    @classmethod
    def as_dated(cls, amounts: dict[str, Amounts]) -> "Income":
        nothing = amounts["gross_income"][np.empty(0, np.int64)]
        return cls(amounts, nothing, nothing, nothing, nothing)


class IncomeMonths(Months):
    @cached_property
    def income(self) -> Income:
        given = {type: Months.amounts(self, type) for type in INCOME if type in self.facts.types}
        if len(given) < len(INCOME) or not len(given["gross_income"]):
            return Income.as_dated({"gross_income": Months.amounts(self, "gross_income")})
        return in_step(self.grid, given)

    def amounts(self, type: str) -> Amounts:
        is_read = type in INCOME and type in self.income.amounts
        return self.income.amounts[type] if is_read else super().amounts(type)

    def having(self, amounts: Amounts) -> Bools:
        return self.grid.spread(amounts, "months").present()

    @quantity("any")
    def fee_suffices(self) -> Bools:
        """Whether the fees reach gross less net income over a longer period that one of the three covers."""
        return self.having(self.income.sufficient)


@correctable
def in_step(grid: MonthGrid, amounts: dict[str, Amounts]) -> Income:
    books = _Books(_with_margins(grid), amounts)
    books.widen("gross_income")
    books.widen("net_income")
    settled = books.settle_fees()
    reread, unclear = settled.merged(*books.widened), Amounts.merged(*books.unclear)
    return Income(books.amounts, settled, books.sufficient_fees(settled), reread, unclear)


def _with_margins(grid: MonthGrid) -> MonthGrid:
    """An amount may cover months before the first NAV, or after the last."""
    spells = grid.spells
    since, until = (
        np.where(spells.measured & is_open, month_end(month_of(day * spells.measured) + months), day)
        for is_open, day, months in (
            (spells.owned_from == FAR_PAST, spells.since, -_LONGEST),
            (spells.owned_to == FAR_FUTURE, spells.until, _LONGEST),
        )
    )
    return MonthGrid(grid.facts, replace(spells, since=since, until=until))


class _Books:
    def __init__(self, grid: MonthGrid, amounts: dict[str, Amounts]) -> None:
        self.grid, self.amounts, self._rows = grid, dict(amounts), np.arange(grid.size)
        self._pieces = {type: grid.spread(each, "months") for type, each in amounts.items()}
        self.widened: list[Amounts] = []
        self.unclear: list[Amounts] = []
        joined = np.zeros(grid.size, bool)
        for pieces in self._pieces.values():
            joined[pieces.row[~changes(pieces.event)]] = True
        self._periods = Runs(~joined)  # the months that some amount's period joins

    def widen(self, type: str) -> None:
        """An income with only a date covers the others' period, if its size fits that better than a month."""
        net, gross, fee = (self._pieces[each] for each in INCOME)
        own = self._pieces[type]
        if own is gross:
            implied, derives = net.total() + fee.total(), net.present() | fee.present()
        else:
            implied, derives = gross.total() - fee.total(), gross.present()

        def fits(month: Ints, holder: Ints) -> Bools:
            excess, rest = own.total() - implied, total(holder, implied[month], self.grid.size)
            return np.asarray(np.abs(excess - rest) < np.abs(excess))

        month, holder = self._holders(own, derives)
        shared = self._share_a_period(month, holder)
        widens = fits(month[shared], holder[shared])
        self.unclear.append(self._dated(type, fits(month, holder) & ~widens))
        self._stretch(type, month[shared & widens[holder]], holder[shared & widens[holder]])

    def _stretch(self, type: str, month: Ints, holder: Ints) -> None:
        if not len(month):
            return
        first, last = self._rows.copy(), self._rows.copy()
        np.minimum.at(first, holder, month)
        np.maximum.at(last, holder, month)
        pieces = self._pieces[type]
        chosen = (first < last)[pieces.row]
        event, row = pieces.event[chosen], pieces.row[chosen]
        grid, old = self.grid, self.amounts[type]
        new = Amounts(old.entity[event], grid.until[last[row]], grid.since[first[row]] + 1, old.amount[event])
        self.widened.append(new[np.argsort(new.key, kind="stable")])
        self.amounts[type] = old[~np.isin(np.arange(len(old)), event)].merged(self.widened[-1])
        self._pieces[type] = grid.spread(self.amounts[type], "months")

    def settle_fees(self) -> Amounts:
        """A dated fee beyond its month's gross less net income first pays for the months with no fee."""
        fee = self._pieces["fee"]
        gap, known, dust = self._gap()
        month, holder = self._holders(fee, known)
        owed = total(holder, gap[month], self.grid.size)
        in_period = total(holder, gap[month] * self._share_a_period(month, holder), self.grid.size)
        # Equal shares of one income can exceed a month of the other, which the period's other months undo.
        owed = np.maximum(owed, np.minimum(in_period, 0))
        excess = np.where((fee.total() - gap > dust) & (fee.total() > 0), fee.total() - gap, 0)
        paid = np.minimum(excess, owed) * (fee.total() > 0)
        in_advance = (
            (excess > 0) & ~np.isin(self._rows, holder) & following(known & ~fee.present()) & ~self.grid.last
        )
        in_part = (paid > 0) & (paid < owed - dust) & (np.abs(paid - in_period) > dust)
        before_launch = fee.moved() & self.grid.opens_from_zero & known
        self.unclear.append(self._dated("fee", in_part | in_advance | before_launch))
        pays = paid[fee.row] != 0
        row = fee.row[pays]
        return self.amounts["fee"][fee.event[pays]].times(paid[row] / fee.total()[row])

    def sufficient_fees(self, settled: Amounts) -> Amounts:
        """Equal shares of a period's amounts may fall short in one month, and be made up in another."""
        fee, periods = self._pieces["fee"], self._periods
        gap, known, dust = self._gap()
        excess = fee.total() - self.grid.spread(settled, "months").total() - gap + dust
        enough = (periods.total(excess * (known & fee.present())) >= 0) & (periods.lengths > 1)
        return self.amounts["fee"][np.unique(fee.event[enough[periods.ids[fee.row]]])]

    def _share_a_period(self, month: Ints, other: Ints) -> Bools:
        return np.asarray(self._periods.ids[month] == self._periods.ids[other])

    def _gap(self) -> tuple[Floats, Bools, Floats]:
        """Gross less net income, where it is known, and a size below which it is rounding."""
        net, gross = self._pieces["net_income"], self._pieces["gross_income"]
        known = net.present() & gross.present()
        size = np.abs(gross.total()) + np.abs(net.total())
        return (gross.total() - net.total()) * known, known, _DUST * size

    def _holders(self, own: Pieces, derives: Bools) -> tuple[Ints, Ints]:
        """The months that derive an amount, each with the month whose dated amount may already hold it.

        That is the next one, unless only the one before is in the same period."""
        lacks, grid = derives & ~own.present(), self.grid
        holds = np.append(own.present() & (total(own.row, (~own.dated).astype(float), grid.size) == 0), False)
        runs = Runs(changes(grid.entity) | ~lacks | ~previous(lacks))
        month, period = np.flatnonzero(lacks), np.append(self._periods.ids, -1)
        before, after = runs.first[runs.ids[month]] - 1, runs.last[runs.ids[month]] + 1
        looks_back = (period[before] == period[month]) & (period[after] != period[month])
        holder = np.where(looks_back, before, after)
        found = holds[holder] & (np.append(grid.entity, -1)[holder] == grid.entity[month])
        found &= np.abs(np.append(grid.month, 0)[holder] - grid.month[month]) < _LONGEST
        return month[found], holder[found]

    def _dated(self, type: str, months: Bools) -> Amounts:
        pieces = self._pieces[type]
        return self.amounts[type][pieces.event[months[pieces.row] & pieces.dated]]
