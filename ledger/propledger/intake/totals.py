"""Rows that are no events: totals, and notes under a table."""

import polars as pl

from propledger.intake import words
from propledger.intake.cells import NUMBER


def not_events(rows: pl.DataFrame) -> pl.Series:
    """True for such rows. An export has none, so any name in it is an entity."""
    labels = rows["entity"].drop_nulls().unique()
    exact, named = (
        labels.filter(labels.str.contains(words.TOTAL)),
        labels.filter(labels.str.contains(words.NAMES_A_TOTAL)),
    )
    entity, undated = pl.col("entity"), pl.col("date").is_null()
    skip = entity.is_in(exact.implode()) | (
        entity.is_in(named.implode()) & (undated | pl.col("type").is_null())
    )
    for column in ("date", "type"):
        texts = rows[column].drop_nulls().unique()
        skip |= pl.col(column).is_in(texts.filter(texts.str.contains(words.TOTAL)).implode())
    only_text = undated & pl.col("type").is_null() & pl.col("amount").is_null()
    skip |= (
        only_text
        & entity.str.contains(r"^[#*]|:|\w+ \w+ \w+")
        & ~entity.str.contains(r"[,;|\t].*[,;|\t].*[,;|\t]")
    )
    if len(named):
        # "Total Fund" may be a portfolio. It is a total if it adds up the rows before it, or all the others.
        size = pl.col("amount").str.strip_prefix(NUMBER).str.replace_all(r"[^0-9.,-]", "")
        suspect = entity.is_in(pl.concat([named, exact]).implode())
        block = suspect.shift(fill_value=False).cum_sum().over("type")
        for number in (size.str.replace_all(",", ""), size.str.replace_all(r"\.", "").str.replace(",", ".")):
            value = number.cast(pl.Float64, strict=False)
            for keys in (["type", "date"], ["type", "_block"], ["type", "date", "_block"]):
                parts = value.filter(~suspect)
                adds_up = (
                    ((parts.sum() - value).abs() <= 1e-9 * value.abs()) & (parts.len() > 1) & (value != 0)
                )
                skip |= suspect & adds_up.over(keys)
        rows = rows.with_columns(_block=block)
    return rows.select((skip & pl.col("commit").is_null()).fill_null(False)).to_series()
