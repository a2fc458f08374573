"""Making a table fit a terminal, by the steps that lose least. A figure is never cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rich.cells import cell_len

from propledger_cli.terminal import wrapped

GAP = "  "
_NARROWEST_PROSE = 18
_SHORTER = {
    "constituents": "count",
    "publication": "pub.",
    "annualised": "annual",
    "cumulative": "cumul.",
    "estimated": "est.",
    "standard_deviation": "std. dev.",
    "benchmark_deviation": "bench. dev.",
}
# The first to be dropped come first. After these, columns go from the right.
_LEAST_IMPORTANT = (
    *("capital_employed", "provision", "details", "days", "commit", "known_at", "period_start"),
    *("method", "publication", "constituents", "severity", "income_return", "capital_return"),
    *("benchmark_weight", "portfolio_weight", "transfers"),
)
# Without these, a row would mislead or say nothing.
_KEPT = {"entity", "period_end", "date", "window", "step", "activity", "type", "note", "status", "retracted"}
_KEPT |= {"total_return", "relative_return", "annualised", "amount", "currency", "finding", "closing_value"}


@dataclass(frozen=True)
class Column:
    """A `constant` column has one value, which is no figure. Text wraps at `limit`."""

    name: str
    heading: str
    cells: list[str]
    right: bool
    constant: bool = False
    limit: int | None = None

    def lines(self, row: int) -> list[str]:
        return wrapped(self.cells[row], self.limit, indent="") if self.limit else [self.cells[row]]

    @cached_property
    def _widest_cell(self) -> int:
        return max(cell_len(line) for row in range(len(self.cells)) for line in self.lines(row))

    @cached_property
    def title(self) -> tuple[str, str]:
        """On two lines where one would widen the column."""
        if len(self.heading) <= self._widest_cell:
            return "", self.heading
        upper, _, lower = self.heading.rpartition(" ")
        return upper, lower

    @cached_property
    def width(self) -> int:
        return max(self._widest_cell, *map(cell_len, self.title))

    @cached_property
    def narrowest(self) -> "Column":
        return self if self.right else replace(self, limit=_NARROWEST_PROSE)


def fitted(columns: list[Column], width: int, minor: Sequence[str]) -> tuple[list[Column], list[str]]:
    """The columns that fit, and the lines to show under them. The `minor` ones go together, and first."""
    under: list[str] = []
    spared = [each for each in columns if each.name in minor] if _width(columns) > width else []
    columns = [each for each in columns if each not in spared]
    for step in (_shorter_headings, _constants_moved, _notes_moved):
        if _width(columns) > width:
            columns, said = step(columns)
            under += said
    columns, dropped = _most_important(columns, width)
    if dropped := [*dropped, *map(_spelt_out, spared)]:
        under.append(f"Not shown: {', '.join(dropped)}. Add --full, or widen the window.")
    return _with_text_wrapped(columns, width), [line for text in under for line in wrapped(text, width)]


def _width(columns: list[Column]) -> int:
    return sum(each.width for each in columns) + len(GAP) * (len(columns) - 1)


def _shorter_headings(columns: list[Column]) -> tuple[list[Column], list[str]]:
    return [replace(each, heading=_SHORTER.get(each.name, each.heading)) for each in columns], []


def _constants_moved(columns: list[Column]) -> tuple[list[Column], list[str]]:
    moved = [f"{_spelt_out(each)} {each.cells[0]}" for each in columns if each.constant and each.cells[0]]
    rest = [each for each in columns if not (each.constant and each.cells[0])]
    return (rest, [f"In every row: {'; '.join(moved)}."]) if moved and rest else (columns, [])


def _notes_moved(columns: list[Column]) -> tuple[list[Column], list[str]]:
    notes = dict.fromkeys(cell for each in columns if each.name == "note" for cell in each.cells if cell)
    marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    columns = [
        replace(each, cells=[marks.get(cell, "") for cell in each.cells]) if each.name == "note" else each
        for each in columns
    ]
    return columns, [f"{mark} {note}" for note, mark in marks.items()]


def _most_important(columns: list[Column], width: int) -> tuple[list[Column], list[str]]:
    names = [each.name for each in columns]
    # The columns before the dates and figures say what each row is about.
    labels = next((at for at, each in enumerate(columns) if each.right or "period" in each.name), 1)
    spare = [name for name in [*_LEAST_IMPORTANT, *names[max(labels, 1) :][::-1]] if name in names[1:]]
    kept = columns
    for name in [name for name in spare if name not in _KEPT]:
        if _width([each.narrowest for each in kept]) > width:
            kept = [each for each in kept if each.name != name]
    return kept, [_spelt_out(each) for each in columns if each not in kept]


def _with_text_wrapped(columns: list[Column], width: int) -> list[Column]:
    """The widest text gives up room first."""
    columns = list(columns)
    for at in sorted(range(len(columns)), key=lambda at: -columns[at].width):
        excess = _width(columns) - width
        if excess > 0 and not columns[at].right:
            columns[at] = replace(columns[at], limit=max(columns[at].width - excess, _NARROWEST_PROSE))
    return columns


def _spelt_out(column: Column) -> str:
    return column.name.replace("_", " ") if column.name in _SHORTER else column.heading
