"""Users' text stays text: in names, terminals and spreadsheets."""

import re
import unicodedata

import polars as pl

CONTROL = r"[\x00-\x1f\x7f-\x9f]"
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_INVISIBLE = "[\u200b\u2060\ufeff]"
# Counting apostrophes in as well makes the escape reversible.
_FORMULA = r"'*[=+\-@\t\r]"


def decoded(text: str) -> str:
    """Under an ASCII locale, Python leaves the UTF-8 bytes of an argument undecoded."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def clean_name(text: str) -> str:
    """One spelling for names that look the same."""
    return " ".join(unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", decoded(text))).split())


def printable(text: str) -> str:
    """Control characters spelt out, so that they cannot drive a terminal."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def percent(value: float | None) -> str:
    return "no return" if value is None else f"{value:.4%}"


def number_text(value: object) -> str:
    """A figure in a line of workings."""
    if isinstance(value, list):
        return ", ".join(map(number_text, value))
    if not isinstance(value, float):
        return "unknown" if value is None else str(value)
    return f"{value + 0.0:,.2f}".removesuffix(".00") if abs(value) >= 1000 else f"{value + 0.0:.8g}"


def escape_formula(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^({_FORMULA})", "'${1}")


def unescape_formula(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'({_FORMULA})", "${1}")
