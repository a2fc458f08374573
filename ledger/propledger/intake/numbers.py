"""Amounts as people write them, to exact decimal text. One decimal mark holds for a whole file."""

from collections import Counter
from decimal import Decimal

import polars as pl

from propledger.core.errors import InputError
from propledger.core.notices import notice
from propledger.intake import limits
from propledger.intake.cells import NUMBER
from propledger.intake.words import CURRENCIES

_PLAIN = r"^-?[0-9]+(\.[0-9]+)?$"
_MONEY = rf"[A-Z]{{0,2}}\p{{Sc}}|{CURRENCIES}|kr\.?|Fr\.?|zł|Kč"
_PARTS = (
    rf"^(?P<before>[-+( ]*)(?P<sign>{_MONEY})?(?P<between>[-+( ]*)"
    r"(?P<body>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    rf" ?(?P<percent>%)?(?P<after>[-) ]*)(?P<suffix>{_MONEY})?(?P<last>[-) ]*)$"
)
IS_NEGATIVE = r"^[^0-9]*[-−–(]|[-−–)][^0-9]*$"
LOOKS_LIKE_AMOUNT = rf"^{NUMBER}|^[-−+( ]*({_MONEY})?[-−( ]*[0-9][0-9.,'’\s]*%?[-) ]*({_MONEY})?\)?$"
_NEGATIVE = {"": False, "+": False, "-": True, "()": True}


def _valid(mark: str) -> pl.Expr:
    """Whether the digits make a number with this decimal mark."""
    other = "," if mark == "." else r"\."
    groups = "|".join(rf"[1-9][0-9]{{0,2}}({between}[0-9]{{3}})+" for between in (other, " ", "'"))
    lakhs = r"|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    body, fraction = pl.col("body"), rf"([{mark}][0-9]*)?$"
    grouped = body.str.contains(rf"^({groups}{lakhs}){fraction}") & pl.col("exponent").is_null()
    typed = pl.col("typed")
    return (
        pl.when(typed)
        .then(body.str.contains(r"^[0-9]*(\.[0-9]*)?$"))
        .otherwise(body.str.contains(rf"^[0-9]*{fraction}") | grouped)
        .fill_null(False)
    )


def _parts(amounts: pl.Series) -> pl.DataFrame:
    """Each amount taken apart. `body` is null where it is no number at all. `plain` says that none
    needed more than a minus sign and a point."""
    text = pl.col("amount").str.strip_prefix(NUMBER)
    cells = amounts.rename("amount").to_frame().select(text, typed=pl.col("amount").str.starts_with(NUMBER))
    if cells["amount"].str.contains(_PLAIN).all():
        nothing = pl.lit(None, pl.String)
        body, negative = pl.col("amount").str.strip_prefix("-"), pl.col("amount").str.starts_with("-")
        return cells.select(
            "typed", body=body, negative=negative, exponent=nothing, percent=nothing, sign=nothing, plain=True
        )
    tidy = (
        pl.col("amount")
        .str.replace_all(r"\s+", " ")
        .str.replace_all("[−–]", "-")
        .str.replace_all("[’‘`´]", "'")
    )
    tidy = tidy.str.replace_many(list("０１２３４５６７８９．，－"), list("0123456789.,-"))
    parts = cells.select("typed", tidy.str.extract_groups(_PARTS)).unnest("amount")
    marks = pl.concat_str("before", "between", "after", "last").str.replace_all(" ", "")
    negative = marks.replace_strict(_NEGATIVE, default=None, return_dtype=pl.Boolean)
    body = pl.when(negative.is_not_null()).then("body")
    return parts.select(
        "typed",
        "exponent",
        "percent",
        body=body,
        negative=negative,
        sign=pl.coalesce("sign", "suffix"),
        plain=False,
    )


class DecimalSurvey:
    """Collects what a file's amounts say about its decimal mark."""

    def __init__(self) -> None:
        self._votes: Counter[str] = Counter()
        self._ambiguous: dict[str, tuple[int, str]] = {}

    def add(self, rows: pl.DataFrame) -> None:
        # Most files are settled by their first plain decimals, and then need no closer look.
        amounts = rows["amount"].drop_nulls()
        settling = (amounts.str.len_bytes() - amounts.str.find(".", literal=True) != len(".000")).sum()
        if settling and amounts.str.contains(_PLAIN).all():
            self._votes["."] += int(settling)
            return
        point, comma, body = _valid("."), _valid(","), pl.col("body")
        cells = _parts(rows["amount"]).with_columns(rows["line"], rows["amount"]).filter(~pl.col("typed"))
        cells = cells.select("line", "amount", "body", point=point, comma=comma)
        point, comma = pl.col("point"), pl.col("comma")
        self._votes["."] += cells.filter(point & ~comma).height
        self._votes[","] += cells.filter(comma & ~point & body.str.contains(",")).height
        self._votes["grouped by points"] += cells.filter(comma & ~point & ~body.str.contains(",")).height
        for mark in ".,":
            for line, amount in (
                cells.filter(point & comma & body.str.contains(mark, literal=True))
                .select("line", "amount")
                .head(1)
                .rows()
            ):
                self._ambiguous.setdefault(mark, (line, amount))

    def mark(self, name: str, usual: str | None, thousands: str | None = None) -> str:
        """`usual` and `thousands` are the marks that the file's format implies, which only a written
        decimal comma overrules."""
        commas = self._votes[","] + (
            0 if usual and not self._votes[","] else self._votes["grouped by points"]
        )
        if commas or self._votes["."]:
            return "," if commas > self._votes["."] else "."
        for mark, (line, amount) in self._ambiguous.items():
            if mark == thousands:
                notice(f"{name}:{line}: the comma in '{amount}' marks thousands. If not, give --decimal ,")
            elif mark != usual:
                raise InputError(
                    f"{name}:{line}: '{amount}' could have a decimal mark or a thousands mark, "
                    "and no other amount "
                    "settles it. Give the decimal mark: --decimal . or --decimal ,"
                )
        return "."


def parse_amounts(rows: pl.DataFrame, mark: str) -> pl.DataFrame:
    """`exact`, `currency_sign`, `is_percent` and `amount_fault` for rows with `amount`, `type` and `shift`.

    `shift` is the power of ten to scale by. A cell's own per cent sign replaces it.
    """
    body = pl.col("body")
    digits = (
        pl.when("typed")
        .then(body)
        .otherwise(body.str.replace_all(f"[^0-9{mark}]", "").str.replace(",", ".", literal=True))
    )
    places = pl.when(pl.col("percent").is_null()).then("shift").otherwise(-2)
    shift = places + pl.col("exponent").cast(pl.Int32).fill_null(0)
    parts = _parts(rows["amount"]).with_columns(rows["shift"], rows["type"])
    plain = mark == "." and parts["plain"].all()
    parts = parts.with_columns(digits=body if plain else pl.when(_valid(mark)).then(digits), shift=shift)
    shifted = parts.with_row_index().filter((pl.col("shift") != 0) & pl.col("digits").is_not_null())
    moved = [f"{Decimal(f'{text}e{places}'):f}" for text, places in shifted.select("digits", "shift").rows()]
    parts = parts.with_columns(
        parts["digits"].clone().scatter(shifted["index"], pl.Series(moved, dtype=pl.String))
    )

    digits = pl.col("digits")
    trimmed = (
        pl.when(digits.str.contains(".", literal=True))
        .then(digits.str.strip_chars_end("0").str.strip_suffix("."))
        .otherwise(digits)
    )
    parts = parts.with_columns(digits=trimmed.str.strip_chars_start("0"))
    unsigned = pl.when((digits == "") | digits.str.starts_with(".")).then("0" + digits).otherwise(digits)
    exact = pl.when(pl.col("negative") & (digits != "")).then("-" + unsigned).otherwise(unsigned)
    fault = (
        pl.when(body.is_null())
        .then(pl.lit("is not a number"))
        .when(digits.is_null())
        .then(
            pl.lit(
                f"is not a number with '{mark}' as the decimal mark, which the file is read with: correct "
                "it, or give the other mark with --decimal"
            )
        )
        .when(digits.str.len_bytes() > limits.AMOUNT_DIGITS)
        .then(pl.lit(f"has more than the limit of {limits.AMOUNT_DIGITS} digits"))
    )
    if mark == ",":
        # 198.160565266348, saved by a spreadsheet that took its point for a thousands mark.
        size = ("0" + digits).cast(pl.Float64, strict=False)
        suspect = body.str.contains(r"^[0-9]{1,3}(\.[0-9]{3}){3,}$")
        usual = size.filter(~suspect & (size > 0)).median().over("type")
        mangled = suspect & pl.coalesce(size > 1e5 * usual, size >= 1e14)
        fault = fault.when(mangled).then(
            pl.lit(
                "is far too large, and looks like a decimal that a spreadsheet mangled by taking its "
                "point for a thousands mark; correct it or, if it is right, write it without points"
            )
        )
    return parts.select(
        exact=exact, currency_sign="sign", is_percent=pl.col("percent").is_not_null(), amount_fault=fault
    )


def negated(exact: pl.Expr) -> pl.Expr:
    return (
        pl.when(exact.str.starts_with("-") | (exact == "0"))
        .then(exact.str.strip_prefix("-"))
        .otherwise("-" + exact)
    )


def rough_sizes(amounts: pl.Series, mark: str) -> pl.Series:
    """The amounts as floats, to compare with each other. Null where a cell is no number."""
    if mark == "." and (plain := amounts.cast(pl.Float64, strict=False)).null_count() == amounts.null_count():
        return plain
    cells = amounts.to_frame("amount").with_columns(shift=0, type=pl.lit(""))
    return parse_amounts(cells, mark)["exact"].cast(pl.Float64, strict=False)
