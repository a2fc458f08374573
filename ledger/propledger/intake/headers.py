"""Finding the header among a table's first rows, and joining one that takes up several."""

import re
from collections.abc import Sequence

from propledger.extension.reader import Header
from propledger.intake import cell_formats
from propledger.intake.cells import Row, bare, texts_of
from propledger.intake.columns import Column
from propledger.intake.periods import is_period
from propledger.intake.units import Unit, parse_unit
from propledger.intake.vocabulary import Vocabulary

_MOST_ROWS = 3
_DASHES = ("-", "–", "—")
_FIGURE = re.compile(r"[-+(€£$ ]*\d[\d.,' ]*[%)]?")


def header_among(vocabulary: Vocabulary, rows: Sequence[Row]) -> Header | None:
    """The first header with a date column, or else the first of any kind."""
    filled = [index for index, (_, cells) in enumerate(rows) if any(cell.strip() for cell in cells)]
    first = None
    for place, index in enumerate(filled):
        stacks = [filled[place : place + depth] for depth in range(2, _MOST_ROWS + 1)]
        if not vocabulary.is_header(rows[index][1]) and not any(
            (cells := _stacked(vocabulary, [rows[each][1] for each in stack])) and vocabulary.is_header(cells)
            for stack in stacks
        ):
            continue
        header = _best(vocabulary, rows, filled[place : place + 2 * _MOST_ROWS - 1])
        if vocabulary.attributes or any(each.role == "date" for each in vocabulary.columns(header.cells)):
            return header
        first = first or header
    return first


def _best(vocabulary: Vocabulary, rows: Sequence[Row], near: Sequence[int]) -> Header:
    """Of the stacks around the first row that is a header alone, the one that says most in fewest rows."""
    alone = next(
        (place for place, index in enumerate(near[:_MOST_ROWS]) if vocabulary.is_header(rows[index][1])), 0
    )
    found = []
    for depth in range(1, _MOST_ROWS + 1):
        for top in range(max(alone - depth + 1, 0), alone + 1):
            stack = [rows[index] for index in near[top : top + depth]]
            cells = _stacked(vocabulary, [row for _, row in stack])
            if cells and vocabulary.is_header(cells):
                unused = [text for text in texts_of(stack[:-1]) if not any(text in cell for cell in cells)]
                plain = not any(each.period for each in vocabulary.columns(cells))
                found.append(Header(cells, stack, texts_of(rows[: near[top]]) + unused, plain))
    return max(found, key=lambda each: (_information(vocabulary.columns(each.cells)), _ends_with_units(each)))


def _ends_with_units(header: Header) -> bool:
    return all(parse_unit(text) or text in _DASHES for text in texts_of(header.rows[-1:]))


def _information(columns: Sequence[Column]) -> int:
    """How much the header says: its distinct meanings, types and units."""
    known = [each for each in columns if each.role not in (None, "ignore") or each.why]
    meanings = {(each.role, each.name, each.period, each.entity, each.why) for each in known}
    typed = {meaning for meaning in meanings if meaning[1] and (meaning[2] or meaning[3])}
    return 2 * len(meanings) + len(typed) + sum(bool(each.unit.text) for each in known)


def _stacked(vocabulary: Vocabulary, rows: Sequence[Sequence[str]]) -> Sequence[str] | None:
    """One header from rows that stand on each other. None if they cannot be one."""
    if len(rows) == 1:
        return rows[0]
    width = max(map(len, rows))
    if vocabulary.attributes or width < 2:
        return None
    texts = [[cell_formats.as_shown(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    if any(_holds_data(vocabulary, texts[0], row) for row in texts[1:]):
        return None
    cells = ["" if cell in _DASHES else cell for cell in texts[-1]]
    for upper in reversed(texts[:-1]):
        cells = _joined(vocabulary, upper, cells)
    return cells


def _holds_data(vocabulary: Vocabulary, top: Sequence[str], row: Sequence[str]) -> bool:
    if any(_FIGURE.fullmatch(bare(cell)) and not is_period(cell) and not parse_unit(cell) for cell in row):
        return True
    for column, above, cell in zip(vocabulary.columns(top), top, row, strict=True):
        if column.role == "date" and re.search(r"\d", cell):
            return True
        titles = (cell, f"{above} {cell}")
        if column.role == "entity" and not any(_meaning(vocabulary, title).role for title in titles):
            return True
    return False


def _meaning(vocabulary: Vocabulary, title: str) -> Column:
    return vocabulary.columns([title])[0]


def _says_again(upper: Unit, lower: Unit | None) -> bool:
    return bool(
        upper.text
        and lower
        and lower.currency in (None, upper.currency)
        and lower.places in (0, upper.places)
        and lower.kind == upper.kind
    )


def _joined(vocabulary: Vocabulary, upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """An upper cell reaches to the right over blanks, as a merged cell does."""
    below = [_meaning(vocabulary, cell) for cell in lower]
    measures = [at for at, column in enumerate(below) if column.role in ("measure", "amount")]
    if not all(upper[at] for at in measures):  # a unit over only some of them may be a title for all
        upper = ["" if parse_unit(cell) and at in measures else cell for at, cell in enumerate(upper)]
    cells, reaching = [], ""
    for above, cell, column in zip(upper, lower, below, strict=True):
        if above:
            over_field = column.role in ("entity", "date", "type") and not _meaning(vocabulary, above).name
            reaching = "" if over_field or parse_unit(above) or not cell else above
        both = f"{above or reaching} {cell}".strip()
        meaning = _meaning(vocabulary, both)
        if not cell or cell == above or _says_again(_meaning(vocabulary, above).unit, parse_unit(cell)):
            cells.append(above)
        elif column.role in ("entity", "date", "type") and meaning.role != column.role:
            cells.append(cell)
        elif (
            meaning.role not in (None, "ignore") or meaning.why or (not column.role and (above or column.why))
        ):
            cells.append(both)
        else:
            # Under "Occupancy", a period's column is no column of that period's amounts.
            cells.append(both if column.period and (above or reaching) else cell)
    return cells
