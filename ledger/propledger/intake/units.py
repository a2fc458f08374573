"""Units as headers, titles and footnotes write them: `EUR m`, `£000`, `in Tsd. €`, `%`, `GBp`, `€/m²`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from propledger.intake import words

Kind = Literal["amount", "cents", "percent", "area"]


@dataclass(frozen=True)
class Unit:
    """`places` is the power of ten that turns a figure into whole currency units, or into a fraction."""

    text: str = ""
    places: int = 0
    currency: str | None = None  # `$` for a dollar that is not named
    kind: Kind = "amount"
    ambiguous: bool = False
    yearly: bool = False
    per_unit: bool = False


NO_UNIT = Unit()

_THOUSAND = (
    r"thousands?|thous|thsd|ths|tausende?n?|tsd|milliers?|mille|miles|milhares|migliaia|mila|duizend(?:en)?|"
    r"dzd|tusen(?:tals?)?|tusinde?r?|tuhatta|tysiac\w*|tys|tisic\w*|tis"
)
_MILLION = (
    r"millions?|millionen|millon(?:es)?|milhoes|milhao|milion[ei]|milion\w+|miljoen(?:en)?|miljon(?:er)?|"
    r"millioner|miljoonaa|milj|mill|mios?|mln|mn|mm"
)
_BILLION = r"billions?|milliard(?:s|en|er)?|miliard[io]|miljard(?:en|er)?|bilhoes|mrd|mlrd|mld|mds?|bln|bn"
_ZEROS = r"(?<![\d.,])(?:1[.,' ]?)?000"
_AREA = r"m\^?2|(?:sq\.?|square) ?(?:m(?:et(?:re|er)s?)?|f(?:oo|ee)?t)|ft2|sf|qm|mq|kvm"
_CURRENCY = (
    rf"(?:us|r|au?|ca?|nz|hk|sg?)?\$|[€£¥]|euro[sa]?|{words.CURRENCIES.lower()}|(?:us )?dollars?|"
    r"pounds? sterling|pounds?|sterling|reais|francs?|franken|kronor|kroner|kr|zł|kc|s?fr"
)
_CODES = {
    **dict.fromkeys(["€", "euro", "euros", "euroa"], "EUR"),
    **dict.fromkeys(["£", "pound", "pounds", "sterling", "pound sterling", "pounds sterling"], "GBP"),
    **dict.fromkeys(["us$", "us dollar", "us dollars"], "USD"),
    **dict.fromkeys(["$", "dollar", "dollars"], "$"),
    **{"r$": "BRL", "reais": "BRL", "a$": "AUD", "au$": "AUD", "ca$": "CAD", "c$": "CAD", "nz$": "NZD"},
    **{"hk$": "HKD", "s$": "SGD", "sg$": "SGD", "zł": "PLN", "kc": "CZK", "sfr": "CHF"},
    **{code.lower(): code for code in words.CURRENCIES.split("|")},
}
DOLLARS = ["USD", "AUD", "CAD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "COP", "BRL", "ARS"]
_PERCENT = r"%|per ?cent(?:age)?s?|pct|prozent|pour ?cent(?:age)?|por ?c[i]?ento|procent(?:en)?|v\. ?h"
_BASIS_POINTS = r"bps?|pbs?|basis ?(?:points?|punkten?|punten)|points? de base|puntos basicos|punti base"
_CENTS = r"pence|pennies|gbx|zac|cents?|centimes?|centavos?|rappen"
_PER = r"(?:/|(?:per|pro|par|por|je|al) )\s*"
_END = r"(?![a-z])"
_SIZE = rf"(?:{_BILLION}|{_MILLION}|{_THOUSAND})"
_SHORT_SIZE = rf"(?:{_SIZE}|mil|[km])"
_MONEY = rf"(?:{_CURRENCY})"
# The 1 of x € 1 mln.
_ONE = rf"(?:(?<=[x×€£$])|(?<=[x×€£$] )|(?<=in )|(?<=(?:x|n) [a-z]{{3}} ))1(?= ?{_SHORT_SIZE}{_END})"

# In the order in which they are tried. A multiplier may touch its currency, as in TEUR and EURm.
_PART = re.compile(
    "|".join(
        f"(?P<{name}>{pattern})"
        for name, pattern in {
            "area": rf"(?:{_PER})?(?:{_AREA}){_END}|ps[fm]{_END}|{_PER}(?:acre|hectare|ha){_END}",
            "yearly": rf"(?:p\.? ?a|{_PER}(?:annum|year|yr|jahr|an)|annual|yearly){_END}",
            "per_unit": rf"{_PER}(?:share|unit){_END}",
            "percent": rf"(?:{_PERCENT})(?:(?<=%)|{_END})",
            "basis_points": rf"(?:{_BASIS_POINTS}){_END}",
            "cents": rf"(?:{_CENTS}){_END}",
            "billion": rf"mil(?:es de)? mil(?:lones|hoes)|(?:{_BILLION})(?={_END}|{_CURRENCY})",
            "million": rf"(?:{_MILLION})(?={_END}|{_CURRENCY})|{_ZEROS}[.,' ]?000s?",
            "thousand": rf"(?:{_THOUSAND})(?={_END}|{_CURRENCY})|{_ZEROS}(?:'?s)?(?!\d)",
            "lakh": rf"lakhs?{_END}",
            "crore": rf"crores?{_END}",
            "currency": _CURRENCY,
            "filler": r"(?<![a-z])(?:in|en|em|i|w|v|de|di|d|of|van|x|as|a)(?![a-z])|[\s_()\[\].,:;'*×/-]|"
            + _ONE,
            "letter": rf"(?:billionen|billones|bio|mil|mi|[kmtbpc])(?={_END}|{_CURRENCY})",
        }.items()
    )
)
_PLACES = {"billion": 9, "million": 6, "thousand": 3, "percent": -2, "basis_points": -4, "cents": -2}
_PLACES |= {"lakh": 5, "crore": 7}
_KINDS: dict[str, Kind] = {"area": "area", "percent": "percent", "basis_points": "percent", "cents": "cents"}
_LETTERS = {"k": 3, "t": 3, "mil": 3, "m": 6, "mi": 6, "b": 9, "p": -2, "c": -2}
_LONG_SCALE = ("billionen", "billones", "bio")  # a million millions, but often written for a billion
_LETTERS |= dict.fromkeys(_LONG_SCALE, 12)
_TOKEN = re.compile(r"\d+(?:[.,']\d+)*(?: ?%)?|[^\W\d_]+\d?(?<!\d)|[^\w\s]")
_MOST_TOKENS = 24


def _folded(text: str) -> str:
    text = re.sub("(?<=10)(?=[³⁶⁹])", "^", text)
    return words.folded(re.sub(r"\bGBp\b", "GBX", re.sub("[’‘`´]", "'", text)))


@lru_cache(4096)
def parse_unit(text: str) -> Unit | None:
    """None unless all of the text is a unit."""
    folded, at, parts = _folded(text), 0, dict[str, str]()
    while at < len(folded):
        part = _PART.match(folded, at)
        if not part or part.lastgroup in parts:
            return None
        at = part.end()
        if part.lastgroup != "filler":
            parts[str(part.lastgroup)] = part[0]
    sizes = [name for name in parts if name in _PLACES or name == "letter"]
    if not parts or len(sizes) > 1:
        return None
    letter, sign = parts.get("letter", ""), parts.get("currency")
    if letter in ("t", "b", "c") and not sign:
        return None
    pence = letter == "p" or parts.get("cents") in ("pence", "pennies", "gbx")
    currency = "GBP" if pence else "ZAR" if parts.get("cents") == "zac" else _CODES.get(sign or "")
    kinds = [kind for name, kind in _KINDS.items() if name in parts]
    return Unit(
        _without_brackets(text),
        _LETTERS[letter] if letter else _PLACES[sizes[0]] if sizes else 0,
        currency,
        kinds[0] if kinds else "cents" if letter in ("p", "c") else "amount",
        _is_ambiguous(letter, text, sign, currency),
        "yearly" in parts,
        "per_unit" in parts,
    )


def _without_brackets(text: str) -> str:
    return " ".join(re.sub(r"[()\[\]]", " ", text).split()).strip(",:;_- ")


def _is_ambiguous(letter: str, text: str, sign: str | None, currency: str | None) -> bool:
    """In the Americas M is often a thousand and T a trillion. `mil` is a thousand or a million."""
    if letter == "mil" or letter in _LONG_SCALE:
        return (letter, currency) != ("mil", "BRL")
    dollars = currency in ("$", *DOLLARS) and not re.search("[MT][A-Z]{3}", text)
    return (letter == "t" and dollars) or (letter == "m" and "M" in text and (dollars or not sign))


@lru_cache(4096)
def splits(title: str) -> tuple[tuple[str, Unit], ...]:
    """Each way to take a unit out of a header, longest unit first, with the words that remain."""
    tokens = [token.span() for token in _TOKEN.finditer(title)]
    if len(tokens) > _MOST_TOKENS:
        tokens = tokens[-_MOST_TOKENS:]
    found = []
    for index, (start, _) in enumerate(tokens):
        for _, end in tokens[index:]:
            unit = parse_unit(title[start:end])
            if unit and _stands_as_unit(unit, title, start, end):
                found.append((start - end, f"{title[:start]} {title[end:]}".strip(" _,:;-"), unit))
    return tuple((rest, unit) for _, rest, unit in sorted(found, key=lambda each: each[0]))


def readings(title: str) -> list[tuple[str, Unit]]:
    """The `splits` of a header, and last the header as it is."""
    return [*splits(title), (title, NO_UNIT)]


def _stands_as_unit(unit: Unit, title: str, start: int, end: int) -> bool:
    """A short word needs brackets, a currency or the last place, so `Mill rent` and `K1` have no unit."""
    letters = re.sub(r"[\W_]", "", unit.text)
    bracketed = title[start] in "([" and title[end - 1] in ")]"
    if bracketed or re.search(r"[€£$¥%/]", unit.text) or (unit.currency and len(letters) > 1):
        return True
    if letters.isdigit() and letters.startswith("1"):
        return False
    if len(letters) == 1:
        return end == len(title) and letters in "km" and start > 0
    return end == len(title) or len(letters) > 4 or " " in unit.text or not letters.isalpha()


_TIMES = r"(?:(?<![a-z])x|[×*]) ?(?:[€£$] ?)?10+(?![\d.,]*[1-9]| years)|(?<![\d.,])(?:10\^\d|1e\+?0?[369]\b)"
_IN_PROSE: dict[Kind, str] = {
    "amount": (
        rf"(?<![a-z]){_MONEY}[ (]*(?:in )?(?:{_SHORT_SIZE}(?![a-z0-9&])|'?000)"
        rf"|(?<![a-z'])(?:{_SHORT_SIZE}\.? ?(?:(?:of|de|di) |d')?|t){_MONEY}{_END}"
        rf"|(?<![a-z])(?:in|en|em|i|w|v) {_SIZE}{_END}|\({_SIZE}\.?\)"
        r"|\b(?:thousands|millions|billions|tsd|mio|mn)\b"
        rf"|(?<![\d.,' ]) ?'000|\('?000s?\)|\b000'?s\b|^'?000\b|\b(?:x|in) ?(?:1[.,' ]?|')?000\b"
        rf"|{_MONEY} ?1[.,' ]?000\)|\b(?:x|in) {_MONEY} ?1[.,' ]?000\b"
        rf"|(?:\b(?:x|in)|×) ?(?:{_MONEY} ?)?{_ONE}|{words.MULTIPLIER}|{_TIMES}"
    ),
    "cents": (r"\b(?:pence|gbx|in cents)\b"),
    "percent": (rf"\b(?:in|en|em|as) (?:{_PERCENT})|\(%\)|%$|\b(?:bps|basis points|per ?cent)\b"),
}


def units_in_prose(text: str) -> Iterator[Kind]:
    """The kinds of unit that a title or note gives. "Sold for 12.5 million EUR" gives none."""
    folded = _folded(text).replace("_", " ")
    for kind, pattern in _IN_PROSE.items():
        for found in re.finditer(pattern, folded) if folded else []:
            before = folded[: found.start()]
            if not re.search(r"\d ?$", before) or re.search(r"(?<![\d.,])(19|20)\d\d ?$|/\d\d $", before):
                yield kind
                break


_POWER_OF_TEN = r"(?<![\d.,/-])100+(?![\d%/]| %| ?[a-z]{4})"
_MAYBE_SIZE = rf"(?:{_SIZE}|mil|mii|bin|bio)"
_LIKE_A_MULTIPLIER = re.compile(
    rf"{words.MULTIPLIER}|{_TIMES}|(?<![\d.,])'?000(?!\d)|(?<![a-z])(?:thousands|millions|billions){_END}"
    rf"|[(\[](?:[^)\]]*[^a-z)\]])?(?:{_MAYBE_SIZE}{_END}|{_POWER_OF_TEN})"
    rf"|(?<![a-z])(?:(?:in|en|x) {_MAYBE_SIZE}|{_MAYBE_SIZE}\.? ?(?:{_MONEY}|lei|ft|tl)){_END}"
    rf"|(?<![a-z]){_MONEY} ?(?:{_MAYBE_SIZE}{_END}|{_POWER_OF_TEN})"
    rf"|[(\[](?!(?:[ie][nx][ck]l|est|ca|approx|net|tot)\.)[^\W\d_]{{2,6}}\. ?{_MONEY}\.?[)\]]"
)


def unread_multiplier(title: str, unit: Unit) -> bool:
    """Whether a header has something like a multiplier besides the `unit` that was read from it."""
    if unit.places:
        title = min(readings(title), key=lambda each: each[1] != unit)[0]
        if re.search(r"(?:[€£$x(] ?10+|(?<![\d.,/-])100+)\W*$", title):  # as in € 100 mln
            return True
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)  # as in WertTEUR
    glued = apart != title and any(each.places > 0 for _, each in splits(apart))
    return glued or bool(_LIKE_A_MULTIPLIER.search(_folded(apart).replace("_", " ")))
