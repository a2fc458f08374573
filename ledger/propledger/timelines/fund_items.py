"""A fund's own balances and amounts that are not recorded, although its other items show that they exist.

A built-up return takes each as nil, so its month is in doubt.
"""

from collections.abc import Iterator

import numpy as np

from propledger.core.calendar import Bools, Floats
from propledger.kernels.runs import flagged
from propledger.record.assets import ASSET_FLOWS
from propledger.record.income import in_gaps, unreported
from propledger.timelines.months import Months

_GEARED, _NET, _FULL = ("leveraged", "net", "full"), ("net", "full"), ("full",)
# Each amount, the bases that count it, and the balance on which it is earned or paid.
_AMOUNTS = {
    "interest": (_GEARED, "debt"),
    "interest_income": (_GEARED, "cash"),
    "fee": (_NET, None),
    "tax": (_NET, None),
    "other_expense": (_FULL, None),
    "other_gain": (_FULL, "other_net_assets"),
    "indirect_gain": (_FULL, "indirect_value"),
}
_ALWAYS_DUE = ("interest", "indirect_gain", "fee")  # the others may come at odd times
_WORDS = {"interest": "interest is paid", "interest_income": "interest is earned"}


class FundItems:
    """`estimated` marks the months that have an estimated value."""

    def __init__(self, months: Months, estimated: Bools) -> None:
        self._months, self._facts, self._grid, self._estimated = months, months.facts, months.grid, estimated
        basis = getattr(months.parameters, "basis", "leveraged")
        self._counted = {
            type: balance
            for type, (bases, balance) in _AMOUNTS.items()
            if basis in bases and self._reads(type)
        }

    def _reads(self, type: str) -> bool:
        return type in self._facts.types

    def _opening(self, balance: str) -> Floats:
        """NaN before the first is recorded."""
        return Months.opening(self._months, balance)

    def _is_due(self, type: str) -> Bools:
        balance = self._counted[type]
        return np.nan_to_num(self._opening(balance)) != 0 if balance else np.ones(self._months.size, bool)

    def stopped(self, type: str) -> Bools:
        """The period after two with this amount, if it has none."""
        if type not in self._counted:
            return np.zeros(self._months.size, bool)
        grid = self._grid
        return unreported(self._facts.amounts(type), grid.entity, grid.month, self._estimated) & self._is_due(
            type
        )

    def _missing(self, type: str) -> Bools:
        if type not in _ALWAYS_DUE:
            return self.stopped(type)
        grid, amounts, due = self._grid, self._facts.amounts(type), self._is_due(type)
        rows = np.flatnonzero(grid.reported & due)
        gaps = flagged(rows[in_gaps(amounts, grid.entity[rows], grid.month[rows])], grid.size)
        never = due & ~np.isin(grid.entity, amounts.firsts().entity) & bool(self._counted[type])
        return np.asarray(self.stopped(type) | gaps | never)

    def _debt_appears(self, spent: Floats) -> Bools:
        """A first debt counts as drawn in its month, which that month's spending or cash should bear out."""
        months = self._months
        drawn = np.where(np.isnan(self._opening("debt")), months.closing("debt"), 0)
        return np.asarray(drawn > 2 * np.fmax(spent + months.closing("cash") - months.opening("cash"), 0))

    def _has_asset_flows(self) -> Bools:
        """A fund's own `net_income` serves other methods, and so do the flows of a fund that is also valued
        as another's asset."""
        amounts = self._facts.amounts(*(type for type in ASSET_FLOWS if type != "net_income"))
        own = np.isin(
            amounts.entity, np.setdiff1d(self._grid.entity, self._facts.amounts("valuation").entity)
        )
        return self._grid.spread(amounts[own & (amounts.amount != 0)], "months").present()

    def doubts(self, spent: Floats) -> Iterator[tuple[str, Bools]]:
        """Each note, and the months that get it. `spent` is the assets' expenditure."""
        for type, balance in self._counted.items():
            yield f"the {type} is not reported: it is taken as nil", self._missing(type)
            if balance:
                proof = _WORDS.get(type, f"there is an {type}")
                lacking = (self._months.total(type) != 0) & np.isnan(self._opening(balance))
                yield f"{proof}, but no opening {balance} is recorded: it is taken as nil", lacking
        yield (
            "spending and receipts count only on an asset, and not on the fund itself",
            self._has_asset_flows(),
        )
        if "interest" in self._counted:
            yield (
                "the first debt recorded is taken as newly drawn: record any earlier balance",
                self._debt_appears(spent),
            )
