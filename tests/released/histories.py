"""Seeded, ragged histories of assets and funds over 2020 and 2021. Every entity here is invented."""

import random
from datetime import date, timedelta

import polars as pl

from released import edges

MONTHS = 24
LOADED = "2019-12-01"
CURRENCIES = ["EUR", "EUR", "GBP", "USD"]
SECTORS = ["office", "retail", "logistics"]
COLUMNS = ["entity", "type", "date", "amount", "currency", "period_start", "ref", "holder", "known_at"]


def month_end(month):
    """Month 0 is December 2019."""
    return date(2020 + month // 12, month % 12 + 1, 1) - timedelta(1)


def day_in(month, day):
    return month_end(month).replace(day=min(day, month_end(month).day))


class Book:
    """Events as they arrive: most within days, and some months late."""

    def __init__(self, seed):
        self.chance, self.events, self.attributes = random.Random(seed), {}, {}

    def maybe(self, probability):
        return self.chance.random() < probability

    def about(self, size):
        return size * self.chance.uniform(0.5, 1.5)

    def any_day(self, month):
        return day_in(month, self.chance.choice([1, 5, 10, 15, 20, 23, 24, 25, 28, 31]))

    def add(self, entity, type, day, amount, currency=None, start=None, ref=None, holder=None):
        known_at = day + timedelta(100 if self.maybe(0.03) else 5)
        row = [entity, type, day, f"{amount:.4f}", currency, start, ref, holder, known_at]
        self.events[entity, type, day, ref, holder] = [each and str(each) for each in row]

    def flow(self, entity, type, month, months, amount, currency):
        """An amount for the `months` up to `month`, or paid on one day, now and then reversed or doubled."""
        if self.maybe(0.35):
            self.add(entity, type, month_end(month), amount, currency, day_in(month - months + 1, 1))
            return
        day = self.any_day(month - self.chance.randrange(months))
        self.add(entity, type, day, amount * self.chance.choice([1] * 14 + [0, -0.3]), currency)
        if self.maybe(0.1):
            self.add(entity, type, day, amount / 3, currency, ref="second")

    def describe(self, entity, valid_from=None, **attributes):
        row = {"entity": entity, "valid_from": valid_from and str(valid_from)}
        self.attributes.setdefault((entity, valid_from), row).update(attributes)

    def classify(self, entity, currency, **attributes):
        """`label` lets an index be split by entity, which shows whether each row counts in indexes."""
        sector = self.chance.choice(SECTORS)
        self.describe(entity, label=entity, sector=sector, zone=currency, **attributes)
        if self.maybe(0.25):
            self.describe(entity, self.any_day(self.chance.randrange(3, 20)), sector="office")

    def script(self, text, **attributes):
        """A line for each entity: `NAME: DATE TYPE AMOUNT [CURRENCY]; ...`. A date may be `FIRST/LAST`.

        The currency is EUR unless one is given, or `-` for none.
        """
        for line in text.replace(";\n", ";").strip().splitlines():
            entity, events = map(str.strip, line.split(":"))
            self.classify(entity, "EUR", **attributes)
            for number, event in enumerate(events.split(";")):
                days, type, amount, currency = [*event.split(), "EUR"][:4]
                currency = currency.strip("-") or None
                start, _, day = days.rpartition("/")
                ref = str(number) if type in ("purchase", "sale") else None
                self.add(entity, type, date.fromisoformat(day), float(amount), currency, start or None, ref)

    def denominate(self, currencies):
        for entity, versions in currencies.items():
            for valid_from, currency in versions.items():
                self.describe(entity, valid_from, currency=currency)

    def event_table(self):
        return pl.DataFrame(list(self.events.values()), dict.fromkeys(COLUMNS, pl.String), orient="row")

    def attribute_table(self):
        return pl.DataFrame(list(self.attributes.values()), infer_schema_length=None)


def add_markets(book):
    """Weekly rates, and a market series with one level missing."""
    levels = {"EUR/USD": 1.12, "GBP/EUR": 1.17, "market": 100.0}
    for month in range(-3, MONTHS + 4):
        for name in levels:
            rate_days = [
                *(day_in(month, day) for day in (1, 8, 15, 22)),
                month_end(month) - timedelta(month % 3),
            ]
            for day in [month_end(month)] if name == "market" else rate_days:
                levels[name] *= book.chance.uniform(0.985, 1.018)
                type = "market_index" if name == "market" else "fx_rate"
                if (name, month) != ("market", 20):
                    book.add(name, type, day, levels[name])
    for row in book.events.values():
        row[-1] = LOADED


def valuation_days(book, first, last, tidy):
    """Yields each value's month, the months since the one before, and its day."""
    step = book.chance.choice([1, 3] if tidy else [1, 1, 3, 3, 6])
    usual_day, previous = 31 if tidy else book.chance.choice([31, 31, 25, 28]), first
    for month in range(first + 1, last + 1):
        if month % step == 0 and (tidy or not book.maybe(0.12)):
            odd = not tidy and book.maybe(0.15)
            yield month, month - previous, book.any_day(month) if odd else day_in(month, usual_day)
            previous = month


def life(book, tidy):
    first = 0 if tidy else book.chance.choice([0, 0, *range(1, 12)])
    return first, MONTHS if tidy else min(MONTHS, first + book.chance.randrange(6, 20))


def add_asset(book, name, currency, *, tidy=False, fund=None):
    book.classify(name, currency, shape="tidy" if tidy else "ragged", fund=fund)
    (first, last), value = life(book, tidy), book.about(1000)
    if fund and not tidy:
        last = MONTHS if book.maybe(0.5) else last
    if first and book.maybe(0.7):
        bought = book.any_day(first)
        book.add(name, "purchase", bought, value, currency)
        book.add(name, "purchase_cost", bought + timedelta(book.chance.choice([0, -40, 9])), 45, currency)
        if book.maybe(0.3):
            book.add(name, "valuation", month_end(first - 1), 0, currency)
    else:
        book.add(name, "valuation", month_end(0) if tidy else book.any_day(first), value, currency)
    spending = {"capex": (0.4, 0.06), "development": (0.1, 0.1), "capital_receipt": (0.12, 0.08)}
    for month, months, day in valuation_days(book, first, last, tidy):
        value *= book.chance.uniform(0.94, 1.09)
        book.add(name, "valuation", day, value, currency)
        for type, (probability, share) in (spending | {"net_income": (0.9, 0.005 * months)}).items():
            if book.maybe(probability):
                book.flow(name, type, month, months, book.about(share * value), currency)
    if last < MONTHS and (fund or book.maybe(0.7)):
        sold = book.any_day(last + 1)
        book.add(name, "sale", sold, 0 if book.maybe(0.1) else value * 1.04, currency)
        book.add(name, "sale_cost", sold, value * 0.015, currency)
        if book.maybe(0.4):
            book.add(name, "net_income", sold + timedelta(45), 3.5, currency)


def add_balance_sheet(book, name, currency):
    """What `bottom_up` reads of a fund, beside its assets."""
    book.classify(name, currency, shape="owner")
    balances = {"nav": 2500, "debt": 600, "cash": 90, "other_net_assets": 30, "indirect_value": 120}
    flows = {"interest": 6, "interest_income": 1, "tax": 2, "fee": 3, "other_expense": 1.5}
    flows |= {"debt_fair_value_change": 2.5, "other_gain": 1.2, "indirect_gain": 2.2}
    for month in range(0, MONTHS + 1, 3):
        for type, size in balances.items():
            if type == "nav" or book.maybe(0.85):
                day = month_end(month) if type == "nav" or book.maybe(0.6) else book.any_day(month)
                book.add(name, type, day, book.about(size), currency)
        for type, size in flows.items():
            if month and book.maybe(0.8):
                book.flow(name, type, month, 3, book.about(size), currency)


def add_fund(book, name, currency, *, tidy=False, holders=()):
    kind = book.chance.choice(["open", "private"])
    book.classify(name, currency, shape="tidy" if tidy else "ragged", kind=kind)
    (first, last), nav = life(book, tidy), book.about(1000)
    if first and book.maybe(0.75):
        book.add(
            name, "contribution", book.any_day(first), nav * book.chance.choice([1, 1, 1, 0.4]), currency
        )
    else:
        book.add(name, "nav", month_end(0) if tidy else book.any_day(first), nav, currency)
    income = book.chance.sample(["net_income", "gross_income", "fee"], book.chance.choice([1, 2, 2, 3]))
    costs = book.chance.sample(["internal_cost", "pooled_fee", "transaction_cost", "bundled_fee"], 2)
    shares = {"net_income": 0.004, "gross_income": 0.005, "fee": 0.0012} | dict.fromkeys(costs, 0.0005)
    units = Units(book, name, currency, holders)
    for month, months, day in valuation_days(book, first, last, tidy):
        nav = nav * book.chance.uniform(0.96, 1.05) + add_dealing(book, name, currency, month, months, nav)
        book.add(name, "nav", day, nav, currency)
        units.add(month, months, day, nav)
        earned, start = book.about(nav * months), day_in(month - months + 1, 1)
        for type in [*income, *costs]:
            book.add(name, type, month_end(month), earned * shares[type], currency, start)
    if last < MONTHS and book.maybe(0.7):
        paid = nav * book.chance.choice([1.02, 1.02, 0.6, 0.4, 0])
        book.add(name, "redemption", book.any_day(last + 1), paid, currency)
        book.add(name, "nav", day_in(last + book.chance.choice([1, 2]), 31), 0, currency)
        if book.maybe(0.4):
            book.add(name, "distribution", day_in(last + 3, 12), 4, currency)


def add_dealing(book, name, currency, month, months, nav):
    """Returns about the net flow. A large flow may have a NAV on its day, or the day before."""
    net = 0
    for type, sign in {"contribution": 1, "redemption": -1, "distribution": -1}.items():
        if type != "distribution" and book.maybe(0.15):
            day, amount = day_in(month, book.chance.randrange(3, 22)), book.about(0.14 * nav)
            book.add(name, type, day, amount, currency)
            before = book.chance.choice([0, 0, 1, None])
            if before is not None:
                book.add(
                    name, "nav", day - timedelta(before), nav * 1.01 + sign * amount * (not before), currency
                )
            net += sign * amount
        elif book.maybe(0.4):
            amount = book.about(nav * book.chance.choice([0.01, 0.06]))
            book.flow(name, type, month, months, amount, currency)
            net += sign * amount
    return net


class Units:
    """A fund's units, prices and splits, and what other funds hold of it."""

    def __init__(self, book, name, currency, holders):
        self.book, self.name, self.currency, self.holders = book, name, currency, holders
        self.count, self.priced = book.about(100), book.chance.choice([0, 0.6, 1])

    def add(self, month, months, day, nav):
        book, name = self.book, self.name
        if book.maybe(0.1):
            ratio = book.chance.choice([2, 10, 0.5])
            book.add(name, "unit_split", day - timedelta(book.chance.choice([0, 9])), ratio)
            self.count *= ratio
        self.count *= book.chance.uniform(0.97, 1.04)
        if book.maybe(0.7):
            book.add(name, "units", day, self.count)
        if book.maybe(self.priced):
            book.add(name, "unit_nav", day, nav / self.count * 1.002, self.currency)
        if book.maybe(self.priced / 2):
            book.flow(name, "unit_distribution", month, months, nav / self.count / 90, self.currency)
        for holder in self.holders:
            if book.maybe(0.4):
                book.add(name, "cross_held_value", day, book.about(nav / 9), self.currency, holder=holder)
                book.add(name, "cross_held_units", day, book.about(self.count / 9), holder=holder)


def add_reporter(book, name, currency, *, tidy=False):
    """A fund that sends its own results, some of them incomplete."""
    book.classify(name, currency, shape="tidy" if tidy else "ragged", kind="reporting")
    (first, last), step = life(book, tidy), book.chance.choice([1, 3])
    sizes = {"reported_return": 0.012, "reported_gross_return": 0.015, "weighted_equity": 900}
    sizes |= {"appreciation": 6, "net_income": 4, "gross_income": 5, "fee": 1}
    for month in range(first + step, last + 1, step):
        day = month_end(month) if tidy else day_in(month, book.chance.choice([31, 31, 31, 25, 15]))
        start = None if step == 1 and book.maybe(0.5) else day_in(month - step + 1, 1)
        for type, size in sizes.items():
            if book.maybe(1 if tidy and type == "weighted_equity" else 0.7):
                book.add(name, type, day, book.about(size), None if "return" in type else currency, start)
        nav_day = month_end(month) - timedelta(0 if tidy else book.chance.choice([0, 0, 3, 6, 7, 8, 9]))
        book.add(name, "nav", nav_day, book.about(900), currency)


def assets():
    book = Book(1)
    add_markets(book)
    for number in range(30):
        add_asset(book, f"asset {number:02}", CURRENCIES[number % 4], tidy=number < 6)
    for fund, currency in {"alpha": "EUR", "beta": "GBP", "gamma": "EUR"}.items():
        add_balance_sheet(book, fund, currency)
        for number in range(4):
            own = currency if fund == "gamma" else CURRENCIES[number]
            add_asset(book, f"{fund} {number}", own, tidy=number < 1, fund=fund)
    for fund, text in edges.ASSETS.items():
        book.script(text, shape="edge", fund=fund)
    book.describe("zeta", shape="no currency")
    book.denominate(edges.CURRENCY_ATTRIBUTES)
    return book


def funds():
    book = Book(2)
    add_markets(book)
    for number in range(32):
        holders = book.chance.sample(["fund 00", "fund 01", "fund 09", "outsider", None], number % 3)
        add_fund(book, f"fund {number:02}", CURRENCIES[number % 4], tidy=number < 6, holders=holders)
    for number in range(10):
        add_reporter(book, f"reporter {number}", CURRENCIES[number % 4], tidy=number < 3)
    book.script(edges.FUNDS, shape="edge", kind="open")
    book.denominate(edges.CURRENCY_ATTRIBUTES)
    return book
