"""Ragged histories for hypothesis: same-day events, zeros, negatives, gaps, late starts, early quarter days
and amounts after the end."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from hypothesis import strategies as st

from helpers import REGISTRY
from propledger import Ledger

MONTHS = 18
KINDS = {"dietz": "fund", "gips": "fund", "ipd": "asset", "inrev": "asset"}
SECTORS, COUNTRIES = ["office", "retail"], ["DE", "UK"]


def first_day(month):
    """Month 1 is January 2021."""
    return date(2021 + (month - 1) // 12, (month - 1) % 12 + 1, 1)


def last_day(month):
    return first_day(month + 1) - timedelta(1)


@dataclass(frozen=True)
class History:
    """`events` are (entity, date, period_start, type, amount), and `attributes` (entity, sector, country)."""

    events: list
    attributes: list

    def ledger(self, currency="EUR"):
        ledger = Ledger(":memory:", REGISTRY)
        schema = {"entity": str, "date": pl.Date, "period_start": pl.Date, "type": str, "amount": int}
        events = pl.DataFrame(self.events, schema, orient="row").with_columns(currency=pl.lit(currency))
        ledger.import_files(events, signs="as-given")
        described = pl.DataFrame(self.attributes, ["entity", "sector", "country"], orient="row")
        ledger.import_files(described.with_columns(world=pl.lit("one")), entities=True, known_at="2000-01-01")
        return ledger


def _sometimes(times):
    """True about once in so many times."""
    return st.sampled_from([False] * (times - 1) + [True])


@st.composite
def _value_days(draw):
    step, month = draw(st.sampled_from([1, 1, 3, 3, 6])), draw(st.sampled_from([0, 0, 0, 1, 3, 5]))
    months = range(month, draw(st.sampled_from([MONTHS, MONTHS, 12, 8])) + 1, step)
    kept = [each for each in months if each == month or not draw(_sometimes(7))]
    early = st.sampled_from([0] * 8 + [2, 6, 17])  # a last business day, a quarter day, or mid-month
    days = [(each, last_day(each) - timedelta(draw(early))) for each in kept]
    if draw(_sometimes(4)):  # it trails off in mid-month, so no whole period follows the half month
        days += [(each, last_day(each) - timedelta(15)) for each in (kept[-1] + 1, kept[-1] + 2)]
    return days


@st.composite
def record(draw, kind):
    """One fund's or asset's events, as (date, period_start, type, amount)."""
    is_fund = kind == "fund"
    value_type, opening = ("nav", "contribution") if is_fund else ("valuation", "purchase")
    flows = ["contribution", "redemption", "distribution"] if is_fund else ["capex", "capital_receipt"]
    days, value, events = draw(_value_days()), draw(st.sampled_from([100, 1000, 9000])), []
    if draw(_sometimes(3)):
        events.append((days[0][1] - timedelta(draw(st.sampled_from([0, 3, 40]))), None, opening, value))
    for position, (month, day) in enumerate(days):
        if position and draw(_sometimes(3)):
            paid = day - timedelta(draw(st.sampled_from([0, 1, 9])))
            events.append((paid, None, draw(st.sampled_from(flows)), draw(st.integers(0, value // 10))))
        if position and not draw(_sometimes(5)):
            income = draw(st.integers(-1, 3)) * value // 100
            events.append((last_day(month), first_day(days[position - 1][0] + 1), "net_income", income))
        value += value * draw(st.integers(-8, 12)) // 100
        events.append((day, None, value_type, -10 if is_fund and draw(_sometimes(40)) else value))
    return events + draw(_ending(kind, days[-1][1], value))


@st.composite
def _ending(draw, kind, day, value):
    if not draw(_sometimes(3)):
        return []
    day += timedelta(draw(st.sampled_from([10, 28, 45])))
    price = draw(st.sampled_from([value, value, 0]))
    events = [(day, None, "sale", price)]
    if kind == "fund":
        events = [(day, None, "redemption", price), (day, None, "nav", 0)]
    late = "distribution" if kind == "fund" else "net_income"
    return events + [(day + timedelta(70), None, late, 2)] * draw(_sometimes(2))


@st.composite
def histories(draw, kind, most=4):
    """Two or more funds or assets, each with a sector and a country."""
    names = "ABCDEFGH"[: draw(st.integers(2, most))]
    return History(
        [(name, *event) for name in names for event in draw(record(kind))],
        [(name, draw(st.sampled_from(SECTORS)), draw(st.sampled_from(COUNTRIES))) for name in names],
    )


def methods_and_histories(methods=tuple(KINDS)):
    return st.sampled_from(methods).flatmap(lambda name: st.tuples(st.just(name), histories(KINDS[name])))
