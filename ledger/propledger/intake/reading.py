"""Reading one table: survey it whole, settle its dialect, then convert it chunk by chunk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import polars as pl

from propledger.core.errors import Faults, InputError, LedgerError, listed
from propledger.core.notices import notice
from propledger.core.threads import ahead
from propledger.extension.contracts import ReadOptions, Sheet
from propledger.extension.registry import Registry, cause
from propledger.intake import totals
from propledger.intake.conversion import Converter, Dialect
from propledger.intake.dates import DateStyle, OrderSurvey
from propledger.intake.layout import Layout, Vocabulary
from propledger.intake.numbers import DecimalSurvey
from propledger.intake.signs import SignSurvey
from propledger.intake.sources import Source, reader_for
from propledger.intake.words import squash


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Readers are plugins, and their libraries raise what they like on a damaged file."""
    try:
        yield
    except (LedgerError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(
            f"{name} cannot be read: {cause(error)}. Check that it opens, or save it again as CSV."
        ) from None


def open_sheet(source: Source, vocabulary: Vocabulary, registry: Registry) -> Sheet:
    mapping = vocabulary.mapping
    options = ReadOptions(
        source.name, vocabulary.is_header, mapping.sheet, mapping.encoding, mapping.delimiter
    )
    with _blaming(source.name):
        return reader_for(source, registry.readers.values()).read(source.path, options)


class TableReading:
    """`remarks` says how the table is read."""

    def __init__(
        self, name: str, sheet: Sheet, vocabulary: Vocabulary, advance: Callable[[int], None]
    ) -> None:
        self.name, self._sheet, self._vocabulary = name, sheet, vocabulary
        self._layout = Layout(sheet, name, vocabulary)
        self._skipped: dict[int, str] = {}
        mapping = vocabulary.mapping
        decimals, orders, signs = DecimalSurvey(), OrderSurvey(), SignSurvey(vocabulary.types)
        for rows in ahead(self._rows()):
            decimals.add(rows)
            signs.add(rows)
            for column in ("date", "period_start", "known_at"):
                unsettled = rows.select("line", column).filter(~pl.col(column).str.contains(r"^[0-9]{4}"))
                orders.add(unsettled.unique(column, keep="first", maintain_order=True).iter_rows())
            advance(rows.height)
        self._layout.report_unused()
        if self._skipped:
            notice(
                f"{name}: not imported, as totals or notes: "
                f"{listed([f'line {line} ({text})' for line, text in self._skipped.items()])}."
            )
        self._dialect = Dialect(
            mapping.decimal or decimals.mark(name, sheet.decimal),
            DateStyle(
                mapping.date_order or ("dmy" if mapping.date_format else orders.order(name)),
                mapping.date_format,
            ),
            signs.to_negate(name, mapping.signs, vocabulary.negated),
        )
        self.remarks = [*sheet.remarks, self._layout.describe(), f"decimal mark '{self._dialect.decimal}'"]
        self.remarks += [f"dates in {self._dialect.dates.order} order"] if orders.matters else []
        self.remarks += (
            [f"sign turned for {', '.join(self._dialect.negated)}"] if self._dialect.negated else []
        )
        self.remarks += [f"amounts multiplied by {mapping.scale:,}"] if mapping.scale else []

    def _chunks(self) -> Iterator[pl.DataFrame]:
        with _blaming(self.name):
            yield from self._sheet.chunks()

    def _rows(self) -> Iterator[pl.DataFrame]:
        for chunk in self._chunks():
            rows = self._layout.rows(chunk)
            if self._sheet.has_totals:
                skipped = totals.not_events(rows)
                self._skipped |= dict(
                    rows.filter(skipped)
                    .select("line", pl.coalesce("entity", "date", "type").str.slice(0, 40))
                    .rows()
                )
                rows = rows.filter(~skipped)
            types = {
                text: self._vocabulary.type_words.get(squash(text), text)
                for text in rows["type"].drop_nulls().unique()
            }
            rows = rows.with_columns(pl.col("type").replace(types))
            if "ignore" in self._vocabulary.mapping.types.values():
                rows = rows.filter(pl.col("type").ne_missing("ignore"))
            if rows.height:
                yield rows

    def events(self, source: int, faults: Faults) -> Iterator[pl.DataFrame]:
        converter = Converter(self.name, self._layout, self._vocabulary, self._dialect, faults)
        for rows in ahead(self._rows()):
            yield converter.events(rows, source)
        signs = list(converter.currency_signs.items())
        if len(signs) > 1:
            faults.add(
                [
                    f"{self.name}:{signs[1][1]}: amounts are in both {signs[0][0]} and {signs[1][0]}: "
                    "add a currency column"
                ]
            )
        elif signs:
            notice(
                f"{self.name}: amounts are marked {signs[0][0]}, but no currency is stored without a "
                "currency column or constant."
            )
