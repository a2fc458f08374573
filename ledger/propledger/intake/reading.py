"""Reading one table: the stages from its rows to its events, in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal

import polars as pl

from propledger.core.errors import Faults, InputError, LedgerError, listed
from propledger.core.notices import notice
from propledger.core.threads import ahead
from propledger.extension.loading import cause
from propledger.extension.reader import ReadOptions, Sheet
from propledger.extension.registry import Registry
from propledger.intake import repeats, sequences, totals
from propledger.intake.conversion import INCOMING, Converter
from propledger.intake.dialect import Dialect, DialectSurvey, likely_decimal
from propledger.intake.grid import Grid
from propledger.intake.headers import header_among
from propledger.intake.layout import Layout
from propledger.intake.layout_checks import UnusedColumns, check_layout
from propledger.intake.period_totals import without_period_totals
from propledger.intake.returns_survey import ReturnSurvey
from propledger.intake.scaling import Scaling
from propledger.intake.sources import Source, reader_for
from propledger.intake.unpivot import dated_by_row, event_lines
from propledger.intake.vocabulary import Vocabulary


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


def read_options(name: str, vocabulary: Vocabulary) -> ReadOptions:
    mapping = vocabulary.mapping
    sheets = mapping.sheet or mapping.sheets
    return ReadOptions(
        name,
        vocabulary.is_header,
        sheets[0] if sheets else None,
        mapping.encoding,
        mapping.delimiter,
        lambda rows: header_among(vocabulary, rows),
        sheets[1:],
    )


def open_sheets(source: Source, registry: Registry, options: ReadOptions) -> dict[str, Sheet]:
    """The tables of a file, by their names for messages. Only a workbook has several."""
    with _blaming(source.name):
        first = reader_for(source, registry.readers.values()).read(source.path, options)
    sheets = [first, *first.further]
    named = {source.name + (f"[{each.name}]" if len(sheets) > 1 else ""): each for each in sheets}
    return {name: _guarded(name, sheet) for name, sheet in named.items()}


def _guarded(name: str, sheet: Sheet) -> Sheet:
    def chunks() -> Iterator[pl.DataFrame]:
        with _blaming(name):
            yield from sheet.chunks()

    return replace(sheet, chunks=chunks)


class TableReading:
    """One pass converts the table by the dialect that its first rows suggest, and surveys all of it.

    If the survey then settles on another dialect, or finds late that the rows must be compared with each
    other, the table is `misjudged` and must be read again.
    """

    def __init__(self, name: str, sheet: Sheet, vocabulary: Vocabulary) -> None:
        self.name, self._sheet, self._vocabulary = name, sheet, vocabulary
        self.layout = layout = Layout(sheet, name, vocabulary)
        check_layout(layout)
        self._cumulative = {each.position: str(each.key) for each in layout.amounts if each.rule.cumulative}
        self._whole = bool(self._cumulative or vocabulary.mapping.latest or dated_by_row(layout))
        self._survey, self._scaling, self._unused = (
            DialectSurvey(layout),
            Scaling(layout),
            UnusedColumns(layout),
        )
        self._sums = totals.SumFinder(
            vocabulary.types,
            vocabulary.mapping.not_totals,
            long=layout.shape == "long",
            by_line=layout.shape == "wide",
        )
        self._skipped: dict[int, str] = {}
        self._settled: Dialect | None = None
        self.misjudged = False

    @property
    def unread_amounts(self) -> list[str]:
        return [*self._unused.with_amounts(), *self._scaling.unread]

    @property
    def column_types(self) -> set[str]:
        """The types that have a column of their own, even an empty one."""
        columns = [each for each in self.layout.amounts if not each.entity]
        return {
            name for each in columns for name in (each.name, each.rule.negative, each.rule.positive) if name
        }

    def events(self, source: int, faults: Faults) -> Iterator[pl.DataFrame]:
        grid, checks = Grid(self.layout), _Checks(self.layout)
        converter, held, streamed = None, [], False
        for lines in ahead(self._lines(grid)):
            if not self._settled:
                self._survey.add(lines)
            converter = converter or Converter(self.layout, self._settled or self._survey.guess(), faults)
            events = converter.events(lines, source)
            self._whole |= self._sheet.has_totals and (lines["table"].max() != 0 or lines["budget"].any())
            if self._whole:
                held.append(events)
            else:
                streamed = True
                yield _incoming(events if faults.count else checks.passed(events))
        if not self._settled:
            self._unused.report()
            self._settled = self._survey.settled()
        self.misjudged = converter is not None and (
            converter.dialect != self._settled or (streamed and bool(held))
        )
        if converter and not self.misjudged:
            if held and not faults.count:
                yield _incoming(self._compared(pl.concat(held), checks, faults))
            self._conclude(grid, checks, converter.dialect)
            converter.amounts.report_currency_signs(faults)

    def _lines(self, grid: Grid) -> Iterator[pl.DataFrame]:
        for chunk in self._sheet.chunks():
            rows = grid.rows(chunk)
            self._unused.add(rows)
            lines = event_lines(self.layout, rows)
            if self._sheet.has_totals:
                lines = self._without(lines, totals.by_name(lines, self._vocabulary.mapping.not_totals))
            lines = self._scaling.with_units(lines)
            if self._sheet.has_totals and self.layout.amounts and lines.height:
                lines = self._without(lines, self._sums.totals(lines, likely_decimal(self.layout, lines)))
            if lines.height:
                yield lines

    def _without(self, lines: pl.DataFrame, skipped: pl.Series) -> pl.DataFrame:
        if not skipped.any():
            return lines
        label = pl.coalesce("label", "entity", "date", "type").str.slice(0, 40)
        self._skipped |= dict(lines.filter(skipped).select("line", label).rows())
        return lines.filter(~skipped)

    def _compared(self, events: pl.DataFrame, checks: "_Checks", faults: Faults) -> pl.DataFrame:
        """The stages that need all rows at once."""
        mapping = self._vocabulary.mapping
        if mapping.latest:
            events = sequences.latest_versions(self.name, events, whole_rows="type" not in self.layout.fields)
        if self._cumulative:
            events = sequences.from_year_to_date(self.name, events, self._cumulative, mapping.year_end)
        events = checks.passed(events, faults)
        return sequences.attribute_changes(events) if dated_by_row(self.layout) else events

    def _conclude(self, grid: Grid, checks: "_Checks", dialect: Dialect) -> None:
        sheet, at = self._sheet, self.layout.at
        remarks = [(at, text) for text in [*sheet.titles, *self._unused.remarks()]]
        remarks += [(f"{self.name}: the sheet's name", sheet.name)]
        remarks += [(f"{self.name}:{line}", text) for line, texts in grid.remarks.items() for text in texts]
        self._scaling.check_remarks(remarks, bare_returns=checks.returns.found_any)
        checks.conclude()
        if suspected := [f"'{name}' {why}" for name, why in self._sums.suspected.items()]:
            raise InputError(
                f"{self.name}: {'; '.join(suspected[:5])}. If such a row is a total or an average, delete "
                "it. If it is a real fund or asset, list its name under not_totals in a --map."
            )
        if dialect.periods.by_spacing:
            notice(
                f"{self.name}: the months in the header are a {dialect.periods.unit} apart, so each is "
                f"read as the {dialect.periods.unit} that ends with it. If each is a single month, give "
                'dates = "month" in a --map.'
            )
        self._scaling.report()
        if self._skipped:
            lines = [f"line {line} ({text})" for line, text in sorted(self._skipped.items())]
            notice(
                f"{self.name}: not imported, as totals or notes: {listed(lines)}. If one is a real "
                "fund or asset, list its name under not_totals in a --map."
            )
        if self._sums.doubtful:
            notice(
                f"{self.name}: imported, but equal to the sum of the rows beside it: "
                f"{listed(list(self._sums.doubtful))}. If that is a total, name it Total or remove it."
            )

    def describe(self) -> str:
        """How the table was read, once it has been."""
        dialect, scale = self._settled or self._survey.guess(), self._vocabulary.mapping.scale
        remarks = [*self._sheet.remarks, self.layout.describe(), f"decimal mark '{dialect.decimal}'"]
        remarks += [f"dates in {dialect.dates.order} order"] if self._survey.orders.matters else []
        remarks += (
            [f"years that end with month {dialect.periods.year_end}"] if dialect.periods.year_end else []
        )
        remarks += [f"sign turned for {', '.join(dialect.negated)}"] if dialect.negated else []
        remarks += [f"amounts multiplied by {Decimal(str(scale)).normalize():,f}"] if scale else []
        return f"{self.name}: {'; '.join([*remarks, *self._scaling.applied])}"


class _Checks:
    """What one pass looks out for among a table's events. A single recorded event is taken at its word."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._long = layout, layout.shape == "long"
        self._rows, self._prices = (
            repeats.RepeatedRows(long=self._long),
            repeats.RepeatedPrices(long=self._long),
        )
        self.returns = ReturnSurvey(layout.vocabulary.types)

    def passed(self, events: pl.DataFrame, faults: Faults | None = None) -> pl.DataFrame:
        """Give `faults` if these are all the events, to compare its tables."""
        name = self._layout.name
        if not self._layout.sheet.has_totals:
            return events
        events = without_period_totals(name, self._rows.first_only(events))
        if faults:
            repeats.refuse_second_table(name, events, self._layout.vocabulary.types, faults)
        if faults and not faults.count:
            repeats.refuse_budget(name, events, faults)
        self.returns.add(events)
        self._prices.add(events)
        if not self._long and not (faults and faults.count):
            repeats.report_added_periods(name, events)
        return events

    def conclude(self) -> None:
        self.returns.check(self._layout.name)
        self._prices.check(self._layout.name)
        self._rows.report(self._layout.name)


def _incoming(events: pl.DataFrame) -> pl.DataFrame:
    return events.select(INCOMING.names()).cast(INCOMING)
