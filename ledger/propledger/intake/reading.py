"""Reading one table, by a dialect that all of its rows have settled."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from propledger.core.errors import Faults, InputError, LedgerError, listed
from propledger.core.notices import muted, notice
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
    """One pass converts the table by the dialect that its first rows suggest, and surveys all of it.

    If the survey then settles on another dialect, the table is `misjudged` and must be read again.
    """

    def __init__(self, name: str, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self.name, self._sheet, self._vocabulary = name, sheet, vocabulary
        self._layout = Layout(sheet, name, vocabulary)
        self._skipped: dict[int, str] = {}
        self._decimals, self._orders, self._signs = (
            DecimalSurvey(),
            OrderSurvey(),
            SignSurvey(vocabulary.types),
        )
        self._settled: Dialect | None = None
        self.misjudged = False

    def events(self, source: int, faults: Faults) -> Iterator[pl.DataFrame]:
        converter = None
        for rows in ahead(self._rows()):
            if not self._settled:
                self._survey(rows)
            converter = converter or Converter(
                self.name, self._layout, self._vocabulary, self._settled or self._guess(), faults
            )
            yield converter.events(rows, source)
        if not self._settled:
            self._layout.report_unused()
            self._settled = self._dialect()
            if self._skipped:
                lines = [f"line {line} ({text})" for line, text in self._skipped.items()]
                notice(f"{self.name}: not imported, as totals or notes: {listed(lines)}.")
        self.misjudged = converter is not None and converter.dialect != self._settled
        if converter and not self.misjudged:
            converter.report_currency_signs()

    def _survey(self, rows: pl.DataFrame) -> None:
        self._decimals.add(rows)
        self._signs.add(rows)
        for column in ("date", "period_start", "known_at"):
            texts = rows[column].drop_nulls().unique()
            if len(unsettled := texts.filter(~texts.str.contains(r"^[0-9]{4}"))):
                cells = rows.select("line", column).filter(pl.col(column).is_in(unsettled.implode()))
                self._orders.add(cells.unique(column, keep="first", maintain_order=True).iter_rows())

    def _dialect(self) -> Dialect:
        mapping = self._vocabulary.mapping
        order = mapping.date_order or ("dmy" if mapping.date_format else self._orders.order(self.name))
        return Dialect(
            mapping.decimal or self._decimals.mark(self.name, self._sheet.decimal),
            DateStyle(order, mapping.date_format),
            self._signs.to_negate(self.name, mapping.signs, self._vocabulary.negated),
        )

    def _guess(self) -> Dialect:
        try:
            with muted():
                return self._dialect()
        except InputError:  # later rows may settle it
            return Dialect(".", DateStyle(), [])

    def describe(self) -> str:
        """How the table was read, once it has been."""
        dialect, scale = self._settled or self._guess(), self._vocabulary.mapping.scale
        remarks = [*self._sheet.remarks, self._layout.describe(), f"decimal mark '{dialect.decimal}'"]
        remarks += [f"dates in {dialect.dates.order} order"] if self._orders.matters else []
        remarks += [f"sign turned for {', '.join(dialect.negated)}"] if dialect.negated else []
        remarks += [f"amounts multiplied by {scale:,}"] if scale else []
        return f"{self.name}: {'; '.join(remarks)}"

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
