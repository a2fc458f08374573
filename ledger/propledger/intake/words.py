"""The trade's usual words for columns and event types."""

import re
import unicodedata
from collections.abc import Iterable

# Finest first, so that "Year and quarter" is a quarter.
PERIODS = {
    "month": "month monat mois mes mese maand manad mth",
    "quarter": "quarter qtr qrtr quartal trimestre kwartaal kvartal kwartal q",
    "half": "half halfyear halbjahr semester semestre halfjaar",
    "year": "year yr jahr annee ano anno jaar fy geschaftsjahr exercice ejercicio esercizio boekjaar",
}
FISCAL = r"\b(fiscal|financial|fy|fq|geschaftsjahr|exercice|ejercicio|esercizio|boekjaar)\b"
_MORE_PERIOD_HEADERS = [
    *["quarter ending", "quarter ended", "reporting period", "year quarter", "year month", "half year"],
    *[f"{kind} {unit}" for kind in ("fiscal", "financial", "reporting", "calendar") for unit in PERIODS],
    *[word for words in PERIODS.values() for word in words.split() if word not in PERIODS],
    *["année", "año", "mês", "månad", "geschäftsjahr", "half"],
]
# In order of preference, where a file has several.
_COLUMNS = {
    "entity": "entity, entity id, entity name, asset id, property id, asset, property, asset "
    "name, property name, "
    "asset code, property code, fund id, fund code, portfolio id, fund, portfolio, fund name, "
    "portfolio name, vehicle, id",
    "date": "date, period end, period end date, end date, valuation date, value date, transaction date, "
    "reporting date, effective date, event date, as at, as at date, as of date, as of, "
    "quarter end, month end, "
    "period, quarter, month, year, " + ", ".join(_MORE_PERIOD_HEADERS),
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
    "passing_rent": "rent passing, contracted rent, contract rent, contractual rent, current rent, "
    "in place rent, gross passing rent",
    "market_rent": "erv, estimated rental value, market rental value, rental value, open market rent, "
    "total erv, mrv",
    "vacant_rent": "vacant erv, void erv, vacancy erv, erv vacant, erv of vacant space, erv of vacant units, "
    "vacant market rent, vacant rental value",
    "purchaser_costs": "purchaser's costs, purchaser cost, purchaser's cost, buyer's costs, "
    "notional purchaser's costs",
}
# Values that are amounts for a year, so that "p.a." in their header says nothing new.
YEARLY = ("passing_rent", "market_rent", "vacant_rent", "purchaser_costs")
PER_UNIT = ("unit_nav", "unit_distribution")
UNIT_HEADERS = ("unit", "scale", "denomination", "einheit", "unité", "unidad", "unità", "eenheid")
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
# Names that a total may have, and so may a real fund.
NAMES_A_WHOLE = (
    r"(?i)^(the |whole |entire |combined )?(portfolio|portefeuille|portafoglio|cartera|carteira|funds?|fonds|"
    r"group|combined|consolidated|aggregate|overall|ensemble|insgesamt|razem|yhteensä|"
    r"summa|suma|somme|i alt)$|^sum of\b|^gesamt|summe\b|\btota(al|le|lt)\b|^$|"
    r"^(all|alle|tous|todos|tutti)\b($|.*\b(assets?|propert(y|ies)|funds?|sectors?|regions?|segments?|"
    r"countries|buildings|holdings|investments|entities|portfolios?|offices?|retail|industrials?|objekte|"
    r"objecten|fonds(en)?|immobili(en)?|actifs|activos|fondos|fondi)\b)"
)
NAMES_A_FUND = r"(?i)\btotal return\b"
NAMES_AN_AVERAGE = (
    r"(?i)^((weighted|portfolio|simple) )?(average|avg\.?|mean|median|durchschnitt|mittelwert|moyenne|"
    r"gemiddelde?|promedio):?$"
)
# Words for a multiplier that mean nothing else, without accents. We read some, and only suspect the others.
MULTIPLIER = (
    r"(?<![^\W\d_])(?:tsd|mios?|mln|mrd|mld|mlrd|milj|dzd|tys|tausend|duizend|miljoen|miljard|millionen|"
    r"milliers|migliaia|milioni|millones|tuhatta|tuhat(?= eur)|tuh|"
    r"tukst\w*|ezer|millio|milliard\w*|milyon|milyar|"
    r"milioane|milijun\w*|tisuc\w*|hiljad\w*|(?<=in )hundreds|trillions?|promille|per mille?|"
    r"тыс\w*|тис|хил\w*|млн|млрд|χιλ\w*|εκατ\w*)(?![^\W\d_])|‰|[千百]?[万萬億亿][円元]|千[円元]|[천만억]원"
)
BUDGET = (
    r"(?i)\b(budget(ed)?|forecast|plan|projected|projection|prognose|soll|prévision|presupuesto|begroting)\b"
)
INVESTORS_PLAN = r"(?i)\b(pensions?|retirement|savings|benefits?|investment|superannuation) plan\b"
# What stands for no figure: dashes, the accountant's `£-`, and the marks of statistical offices.
NO_FIGURE = (
    rf"(?i)^((\p{{Sc}}|R\$|US\$|{CURRENCIES})?\s*[-–—−]+\s*(\p{{Sc}}|{CURRENCIES})?|\.{{1,3}}|…|:|"
    r"n[./]? ?[ad]\.?|k\. ?a\.?|n\.?v\.?t\.?|s/d)$"
)


def folded(text: str) -> str:
    """In lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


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
    types = list(types)
    words = {squash(word): type for type in types for word in _TYPES.get(type, type).split(",")}
    words |= {squash(type): type for type in types}
    return {word + "s": type for word, type in words.items()} | words
