"""The trade's usual words for columns and event types."""

import re
import unicodedata
from collections.abc import Iterable

# In order of preference, where a file has several.
_COLUMNS = {
    "entity": "entity, entity id, entity name, asset id, property id, asset, property, asset "
    "name, property name, "
    "asset code, property code, fund id, fund code, portfolio id, fund, portfolio, fund name, "
    "portfolio name, vehicle, id",
    "date": "date, period end, period end date, end date, valuation date, value date, transaction date, "
    "reporting date, effective date, event date, as at, as at date, as of date, as of, "
    "quarter end, month end, "
    "period, quarter, month, year",
    "type": "type, event type, event, measure, transaction type, flow type, cash flow type, metric",
    "amount": "amount, value",
    "currency": "currency, ccy, currency code",
    "period_start": "period start, period start date, start date, from",
    "known_at": "known at, received, received at, date received, reported at",
    "ref": "ref, reference, transaction id, payment id",
    "valid_from": "valid from, effective from",
    "details": "details",
    "basis": "basis, valuation basis",
    "holder": "holder",
    "reason": "reason",
    "retracted": "retracted",
    "commit": "commit",
}
_TYPES = {
    "nav": "net asset value, net assets, fund nav, closing nav",
    "contribution": "capital call, subscription, drawdown, capital invested, capital "
    "contribution, paid in capital",
    "redemption": "withdrawal, capital returned, return of capital",
    "distribution": "dividend, income distribution",
    "net_income": "noi, net operating income, net rental income, net investment income",
    "fee": "management fee",
    "units": "units in issue, units outstanding, shares outstanding, number of units",
    "unit_nav": "nav per unit, nav per share, unit price",
    "unit_distribution": "distribution per unit, dividend per share",
    "valuation": "market value, capital value, fair value, appraised value, appraisal, property value",
    "purchase": "acquisition, purchase price, acquisition price",
    "sale": "disposal, disposition, sale price, sale proceeds, disposal proceeds",
    "capital_receipt": "part sale, partial sale",
    "capex": "capital expenditure",
    "development": "development expenditure, development cost",
    "purchase_cost": "acquisition cost",
    "sale_cost": "disposal cost, selling cost",
    "fx_rate": "exchange rate",
}
CURRENCIES = (
    "AED|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|NOK|NZD|PHP|PLN|"
    "RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|USD|VND|ZAR"
)
CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "R$": "BRL", "US$": "USD"}
TOTAL = (
    r"(?i)^((grand|sub)[ -]?)?(totals?|totaal|totale|totalt|sum|summe|gesamt|gesamtsumme|total "
    r"g[ée]n[ée]ral)\s*:?$"
)
NAMES_A_TOTAL = r"(?i)^(grand |sub ?-?)?totals?\b|\btotals?:?$"
IN_THOUSANDS = re.compile(
    r"(?i)thousands|millions|\b(tsd|teur|keur|meur|mio|mn)\b|(?<![\d.,'’ ]) ?['’]000|[€£$] ?['’]?(000s?|"
    r"[km])\b|\(000s?\)|\b000s\b"
)


def squash(text: str) -> str:
    """A name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


# Each word's role, and its rank among the words for that role.
ROLES = {
    squash(word): (role, rank)
    for role, words in _COLUMNS.items()
    for rank, word in enumerate(words.split(","))
}


def type_words(types: Iterable[str]) -> dict[str, str]:
    """Every accepted spelling of each type, plurals too."""
    words = {squash(word): type for type, words in _TYPES.items() for word in words.split(",")}
    words |= {squash(type): type for type in types}
    return {word + "s": type for word, type in words.items()} | words
