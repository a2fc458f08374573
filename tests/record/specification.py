"""The rules of docs/record.md for one entity at a time, in plain Python. The library must agree with this.

Events are (day, type, amount), each on a day of its own rather than for a period.
"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

DAY, LONG_AGO = timedelta(1), date(1891, 1, 1)


@dataclass
class Life:
    """Measured from the end of `since` to the end of `until`."""

    since: date
    until: date
    opening: float
    from_zero: bool
    to_zero: bool


def of_type(events, *types):
    return sorted((day, amount) for day, type, amount in events if type in types)


def paid(flows, up_to):
    return sum(amount for day, amount in flows if day <= up_to)


def first_payment(flows):
    return min((day for day, amount in flows if amount > 0), default=date.max)


def stands_for(day):
    end = day.replace(day=monthrange(day.year, day.month)[1])
    return end if (end - day).days <= 7 else day


def flows_explain(day, value, paid_in, paid_out):
    began = first_payment(paid_in)
    begins_with_money_in = began <= first_payment(paid_out)
    if paid(paid_in, day) <= 0:
        return False
    if value == 0 and begins_with_money_in:
        return True
    earlier = paid(paid_in, day - DAY)
    growth = 1.25 ** (max((day - began).days, 0) / 365) if begins_with_money_in else 1
    plausible = max(earlier - paid(paid_out, day - DAY), earlier * (growth - 1))
    gain = value + paid(paid_out, day) - paid(paid_in, day)
    return gain <= plausible + 0.25 * (paid(paid_in, day) - earlier)


def navs_from_launch(navs, paid_in, paid_out):
    began, tidy = first_payment(paid_in), []
    for day, nav in navs:
        is_waiting = began < date.max and day < first_payment(navs)
        if is_waiting and day < began:
            nav = 0
        elif is_waiting and day == began and nav == 0 and day < navs[-1][0] and day < first_payment(paid_out):
            day -= DAY
        tidy.append((day, nav))
    day, nav = tidy[0]
    is_the_contribution = began == day and nav == paid(paid_in, day) and not paid(paid_out, day)
    launched = flows_explain(day, nav, paid_in, paid_out) and not is_the_contribution
    return [(LONG_AGO, 0), *tidy] if launched else tidy


def closing_day(last_nav, zero_day, paid_in, paid_out):
    at_stake = last_nav[1] + paid(paid_in, zero_day) - paid(paid_in, last_nav[0])
    payments = [(day, amount) for day, amount in paid_out if amount > 0 and last_nav[0] < day <= zero_day]
    if payments:
        day = payments[-1][0]
        if (day.year, day.month) == (zero_day.year, zero_day.month) or paid(payments, day) >= at_stake / 2:
            return day
    is_paid_after = any(amount > 0 and zero_day < day <= stands_for(zero_day) for day, amount in paid_out)
    return zero_day if is_paid_after else stands_for(zero_day)


def fund_lives(events):
    paid_in, paid_out = of_type(events, "contribution"), of_type(events, "redemption", "distribution")
    if not (navs := of_type(events, "nav")):
        return []
    navs, lives = navs_from_launch(navs, paid_in, paid_out), []
    zeros = [position for position, (_, nav) in enumerate(navs) if nav == 0 or position == 0]
    for first, last in zip(zeros, [*zeros[1:], len(navs) - 1], strict=True):
        (opened, opening), closed = navs[first], last > first and navs[last][1] == 0
        next_nav = navs[first + 1][0] if first + 1 < len(navs) else date.max
        launch = first_payment([each for each in paid_in if opened < each[0] <= next_nav])
        launched = opening == 0 and launch < date.max
        if launched and lives:
            lives[-1].until = min(lives[-1].until, launch - DAY)
        if (launched and last > first) or (not launched and any(nav for _, nav in navs[first : last + 1])):
            since = launch - DAY if launched else opened
            until = closing_day(navs[last - 1], navs[last][0], paid_in, paid_out) if closed else navs[last][0]
            lives.append(Life(since, max(until, since + DAY) if closed else until, opening, launched, closed))
    return lives


def trades(events, type):
    """A trade that is reversed on the same day did not happen."""
    days = [
        (day, [amount for _, amount in each]) for day, each in groupby(of_type(events, type), lambda e: e[0])
    ]
    return [day for day, amounts in days if sum(amounts) > 0 or min(amounts) >= 0]


def asset_lives(events):
    valuations = of_type(events, "valuation")
    bought = min((day for day, _ in of_type(events, "purchase")), default=date.max)
    if bought < date.max and not any(value for day, value in valuations if day < bought):
        valuations = [(day, value) for day, value in valuations if day >= bought]
    milestones = [(day, "purchase", 0) for day in trades(events, "purchase")]
    milestones += [(day, "sale", 0) for day in trades(events, "sale")]
    milestones += [(day, "valuation", value) for day, value in valuations]
    lives, held = [], None
    for day, kind, value in sorted(milestones):  # within a day: a purchase, a sale, a valuation
        if held is None and kind != "valuation":
            lives.append(held := Life(day - DAY, None, 0, True, False))
        elif not lives:
            lives.append(held := Life(day, day, value, False, False))
        if held and kind != "purchase":
            held.until, held.to_zero = day, kind == "sale"
        if kind == "sale":
            held = None
    return [life for life in lives if life.until]
