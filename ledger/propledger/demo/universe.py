"""A seeded, synthetic property market: no figure here is real."""

import math
import random
from dataclasses import dataclass, field
from datetime import date, timedelta

import polars as pl

from propledger.core.calendar import months_span

ASSETS, FIRST_YEAR, QUARTERS = 320, 2015, 32
FUND, _OTHER_FUNDS = "Aurora", ["Boreal", "Cirrus", "Drift"]
_COUNTRIES = {
    "Germany": ("DE", "EUR", 1.0),
    "France": ("FR", "EUR", 1.0),
    "UK": ("UK", "GBP", 0.8),
    "Sweden": ("SE", "SEK", 9.5),
    "Switzerland": ("CH", "CHF", 1.1),
}
# A quarter's income yield, its usual growth, and how hard a downturn hits.
_SECTORS = {
    "office": (0.0105, 0.008, 1.0),
    "retail": (0.013, -0.001, 1.7),
    "logistics": (0.012, 0.017, 0.5),
    "residential": (0.0085, 0.012, 0.3),
}
_DOWNTURNS = {21: -0.012, 22: -0.034, 23: -0.014, 24: -0.006, 31: -0.022, 32: -0.048}
_EVENT = ["entity", "date", "type", "amount", "currency", "period_start", "known_at"]


def quarter(number: int) -> tuple[date, date]:
    """Quarter 1 is the first of FIRST_YEAR; quarter 0 ends on the day of the opening values."""
    years, index = divmod(number - 1, 4)
    return months_span(FIRST_YEAR + years, index * 3 + 1, 3)


@dataclass
class Universe:
    chance: random.Random = field(default_factory=lambda: random.Random(2004))
    rows: list[tuple[object, ...]] = field(default_factory=list)
    attributes: list[dict[str, str | None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rates()
        self._market = [_DOWNTURNS.get(number, self.chance.gauss(0, 0.003)) for number in range(QUARTERS + 1)]
        for number in range(1, ASSETS + 1):
            self._asset(number)
        self._fund()
        self.attributes += [{"entity": fund, "currency": "EUR"} for fund in (FUND, *_OTHER_FUNDS)]

    @property
    def events(self) -> pl.DataFrame:
        return pl.DataFrame(self.rows, _EVENT, orient="row", infer_schema_length=None)

    def _rates(self) -> None:
        for currency, rate in sorted(
            {(currency, rate) for _, currency, rate in _COUNTRIES.values() if currency != "EUR"}
        ):
            day = quarter(0)[1] - timedelta(5)
            while day <= quarter(QUARTERS)[1]:
                rate *= math.exp(self.chance.gauss(0, 0.007))
                self.rows.append((f"EUR/{currency}", day, "fx_rate", round(rate, 4), None, None, day))
                day += timedelta(7)

    def _asset(self, number: int) -> None:
        chance = self.chance
        country, sector = chance.choice(list(_COUNTRIES)), chance.choice(list(_SECTORS))
        (code, currency, rate), (income, growth, exposure) = _COUNTRIES[country], _SECTORS[sector]
        name, value = f"{code}-{sector}-{number:03}", chance.lognormvariate(17.2, 0.7) * rate
        bought = chance.randrange(1, QUARTERS - 2) if chance.random() < 0.25 else 0
        sold = chance.randrange(bought + 2, QUARTERS + 1) if chance.random() < 0.2 else None
        fund = FUND if currency == "EUR" and number % 4 == 0 else chance.choice(_OTHER_FUNDS)
        self.attributes.append({"entity": name, "country": country, "sector": sector, "fund": fund})
        for index in range(bought, (sold or QUARTERS) + 1):
            first, last = quarter(index)
            known = last + timedelta(
                chance.randint(55, 80) if chance.random() < 0.01 else chance.randint(8, 35)
            )
            trade = first + timedelta(chance.randrange(89))
            amounts: list[tuple[str, float, date, date | None]] = []
            if index:
                owned = (
                    last - trade if index == bought else trade - first if index == sold else last - first
                ) / (last - first)
                capex = value * owned * (0.12 if chance.random() < 0.004 else chance.uniform(0, 0.003))
                amounts += [
                    ("net_income", value * owned * income * chance.uniform(0.9, 1.1), last, first),
                    ("capex", capex, last, first),
                ]
                amounts += (
                    [("purchase", value, trade, None), ("purchase_cost", value * 0.045, trade, None)]
                    if index == bought
                    else []
                )
                value = (
                    value * (1 + owned * (growth + exposure * self._market[index] + chance.gauss(0, 0.012)))
                    + capex
                )
            amounts += (
                [("sale", value * 1.02, trade, None), ("sale_cost", value * 0.01, trade, None)]
                if index == sold
                else [("valuation", value, last, None)]
            )
            self.rows += [
                (name, day, type, round(amount, -2), currency, start, known)
                for type, amount, day, start in amounts
            ]
            if index != sold and fund != FUND and chance.random() < 0.003:
                self.rows.append(
                    (
                        name,
                        last,
                        "valuation",
                        round(value * chance.uniform(0.96, 1.04), -2),
                        currency,
                        None,
                        known + timedelta(60),
                    )
                )

    def _fund(self) -> None:
        """One fund's own books, which agree with its assets'."""
        own = self.events.filter(
            pl.col("entity").is_in([each["entity"] for each in self.attributes if each["fund"] == FUND])
        )
        debt = cash = 0.0
        for index in range(QUARTERS + 1):
            first, last = quarter(index)
            rows = own.filter(pl.col("date").is_between(first, last)).select("type", "date", "amount").rows()
            totals = {
                type: math.fsum(amount for each, _, amount in rows if each == type)
                for type in ("valuation", "net_income", "capex")
            }
            if not index:
                debt, cash = round(totals["valuation"] * 0.35, -5), round(totals["valuation"] * 0.03, -5)
            amounts: list[tuple[str, float, date, date | None]] = [
                ("debt", debt, last, None),
                ("cash", cash, last, None),
            ]
            amounts.append(("nav", totals["valuation"] - debt + cash, last, None))
            if index:
                costs = {
                    "interest": debt * 0.005,
                    "fee": totals["valuation"] * 0.0012,
                    "tax": totals["net_income"] * 0.04,
                    "other_expense": totals["valuation"] * 0.0002,
                }
                amounts += [(type, amount, last, first) for type, amount in costs.items()]
                amounts.append(
                    ("distribution", totals["net_income"] - totals["capex"] - sum(costs.values()), last, None)
                )
                trades = {
                    "purchase": "contribution",
                    "purchase_cost": "contribution",
                    "sale": "redemption",
                    "sale_cost": "contribution",
                }
                amounts += [(trades[type], amount, day, None) for type, day, amount in rows if type in trades]
            self.rows += [
                (FUND, day, type, round(amount, 0), "EUR", start, last + timedelta(40))
                for type, amount, day, start in amounts
            ]
