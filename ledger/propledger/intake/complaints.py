"""What is wrong with the cells of some rows, each with its line and header."""

from collections.abc import Callable
from typing import Any

import polars as pl

from propledger.core.errors import MAX_LISTED, Faults
from propledger.intake.cells import NUMBER


class Complaints:
    def __init__(self, name: str, title: Callable[[str], str]) -> None:
        self._name, self._title = name, title
        self._problems: list[pl.DataFrame] = []

    def refuse(
        self,
        rows: pl.DataFrame,
        bad: pl.Expr,
        role: str,
        complaint: str | pl.Expr,
        title: pl.Expr | None = None,
        *,
        quote: bool = True,
    ) -> None:
        found = rows.select(bad).to_series()
        if not found.any():
            return
        if title is None:
            title = pl.col("column") if role == "amount" else pl.lit(self._title(role))
        value = (
            " '" + pl.col(role).cast(pl.String).str.strip_prefix(NUMBER).str.slice(0, 80) + "'"
        ).fill_null("")
        text = pl.concat_str(
            title,
            value if quote else pl.lit(""),
            pl.lit(" "),
            pl.lit(complaint) if isinstance(complaint, str) else complaint,
        )
        self._problems.append(rows.filter(found).with_columns(text=text).select("line", "text"))

    def each(
        self,
        rows: pl.DataFrame,
        role: str,
        parse: Callable[[str], Any],
        dtype: Any,
        *,
        required: bool = False,
        quote: bool = True,
    ) -> pl.Expr:
        """Parse each distinct text once: a column of dates or names has few."""
        texts = rows[role].drop_nulls().unique()
        if texts.is_empty() and not required:
            return pl.lit(None, dtype).alias(role)
        values, complaints = [], {}
        for text in texts:
            try:
                values.append(parse(text))
            except ValueError as error:
                values.append(None)
                complaints[text] = str(error)
        if complaints:
            self.refuse(
                rows,
                pl.col(role).is_in(list(complaints)),
                role,
                pl.col(role).replace(complaints),
                quote=quote,
            )
        if required:
            self.refuse(rows, pl.col(role).is_null(), role, "is blank")
        return (
            pl.lit(pl.Series(values, dtype=dtype))
            .gather(pl.col(role).cast(pl.Enum(texts)).to_physical())
            .alias(role)
        )

    def hand_to(self, faults: Faults, advice: str) -> None:
        if self._problems:
            problems = pl.concat(self._problems).unique(maintain_order=True).sort("line", maintain_order=True)
            lines = [f"{self._name}:{line}: {text}" for line, text in problems.head(MAX_LISTED).rows()]
            faults.add(lines, problems.height, advice)
        self._problems = []
