"""Each event's exact amount and currency, checked against its type."""

import polars as pl

from propledger.core.errors import Faults
from propledger.core.event_types import FX_RATE
from propledger.core.notices import notice
from propledger.intake import numbers, words
from propledger.intake.complaints import Complaints
from propledger.intake.layout import Layout
from propledger.intake.units import DOLLARS

_MUST_BE_POSITIVE = [FX_RATE, "unit_split", "market_index"]
_EXACT, _RETRACTED, _MARKER = pl.col("exact"), pl.col("retracted"), pl.col("kind") == "marker"


class Amounts:
    def __init__(self, layout: Layout, decimal: str, negated: list[str], complaints: Complaints) -> None:
        self._layout, self._decimal, self._negated, self._refuse = layout, decimal, negated, complaints.refuse
        self._money = [name for name, type in layout.vocabulary.types.items() if type.money]
        self._currency_signs: dict[str, int] = {}  # those on amounts with no currency, and their first line

    def exact(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.hstack(numbers.parse_amounts(rows, self._decimal))
        rows = rows.with_columns(labelled=pl.col("labelled") | pl.col("is_percent") | pl.col("shown_percent"))
        self._check(rows)
        rows = self._with_currency(rows)
        if self._layout.shape != "long":  # a zero under "sale" means that there was none
            none = (pl.col("type").is_in(["purchase", "sale"]) | pl.col("by_sign")) & (_EXACT == "0")
            rows = rows.filter(~none.fill_null(False))
        turned = pl.col("type").is_in(self._negated)
        amount = (
            pl.when(_MARKER & ~_RETRACTED)
            .then(pl.lit("1"))
            .when("by_sign")
            .then(_EXACT.str.strip_prefix("-"))
        )
        return rows.with_columns(
            amount=(amount.when(turned).then(numbers.negated(_EXACT)) if self._negated else amount).otherwise(
                _EXACT
            )
        )

    def _check(self, rows: pl.DataFrame) -> None:
        given, fault = pl.col("amount").is_not_null(), pl.col("amount_fault")
        percent = (pl.col("is_percent") | pl.col("shown_percent")) & pl.col("type").is_in(self._money)
        not_positive = pl.col("type").is_in(_MUST_BE_POSITIVE) & (
            _EXACT.str.starts_with("-") | (_EXACT == "0")
        )
        self._refuse(rows, given & fault.is_not_null(), "amount", fault)
        for bad, complaint in (
            (
                ~given & ~_RETRACTED & ~_MARKER,
                "is blank, and blank is never zero: write 0, or remove the row",
            ),
            (
                given & _RETRACTED,
                "is on a row marked as retracted, which withdraws an amount and gives none: leave it blank",
            ),
            (
                percent,
                "is a percentage (shown with a per cent sign, %), where an amount of money is expected: "
                "write the amount, or correct the type",
            ),
            (
                not_positive,
                "must be above zero for an exchange rate, a unit split or an index level: correct it",
            ),
        ):
            self._refuse(rows, bad, "amount", complaint)

    def _with_currency(self, rows: pl.DataFrame) -> pl.DataFrame:
        currency, header = pl.col("currency"), pl.col("header_currency")
        if rows["header_currency"].null_count() < rows.height:
            differs = pl.when(header == "$").then(~currency.is_in(DOLLARS)).otherwise(header != currency)
            complaint = pl.format(
                "is in {} by its header, but the row's currency is {}: correct one", header, currency
            )
            self._refuse(rows, differs, "amount", complaint)
            rows = rows.with_columns(currency=currency.fill_null(pl.when(header != "$").then(header)))
        sign = pl.coalesce("currency_sign", "shown_currency")
        marked = rows.filter(sign.is_not_null()).with_columns(sign=sign.replace(words.CURRENCY_SIGNS))
        sign = pl.col("sign")
        contradicts = sign.str.contains("^[A-Z]{3}$") & (sign != currency)
        self._refuse(
            marked,
            contradicts,
            "amount",
            pl.format("is marked {}, but the row's currency is {}: correct one", sign, currency),
        )
        for found, line in (
            marked.filter(currency.is_null()).group_by(sign).agg(pl.col("line").min()).sort("line").rows()
        ):
            self._currency_signs.setdefault(found, line)
        return rows

    def report_currency_signs(self, faults: Faults) -> None:
        """Call after the last rows."""
        name, signs = self._layout.name, list(self._currency_signs.items())
        if len(signs) > 1:
            (first, _), (second, line) = signs[:2]
            faults.add([f"{name}:{line}: amounts are in both {first} and {second}: add a currency column"])
        elif signs:
            notice(
                f"{name}: amounts are marked {signs[0][0]}, but no currency is stored from that alone. To "
                "store one, add a currency column, or put its code in the header, as in Amount (EUR)."
            )
