"""Rows that are no events: totals, and notes under a table."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from propledger.core.calendar import Bools, Ints
from propledger.core.event_types import EventType
from propledger.intake import words
from propledger.intake.adding_up import Matrix
from propledger.intake.numbers import rough_sizes

_RESULTS = r"^(net |gross )?(x?irr|tvpi|dpi|rvpi|moic|multiple):?$"
_MANY_LINES = 20_000
_LEVELS = 4  # of subtotals within subtotals
_TELLING_DIGITS = 1.5  # that agree, in a row that is named like a total
_SLACK, _SLACK_IF_NAMED = 0.005, 0.05


def by_name(lines: pl.DataFrame, spared: list[str]) -> pl.Series:
    """True for notes, and for totals that say so. An export has none, so any name in it is an entity."""
    entity, undated, untyped = pl.col("entity"), pl.col("date").is_null(), pl.col("type").is_null()
    skip = pl.lit(False)
    columns = ("entity", "date", "type")
    texts = pl.concat([lines[column].drop_nulls().unique().rename("text") for column in columns])
    if len(called_total := texts.filter(texts.str.contains(words.TOTAL) & ~texts.is_in(spared))):
        skip |= pl.any_horizontal(pl.col(columns).is_in(called_total.implode()))
    if lines["date"].has_nulls() or lines["type"].has_nulls():
        skip |= entity.str.contains(words.NAMES_A_TOTAL) & (undated | untyped)
        skip |= pl.col("label").str.contains(f"{words.NAMES_A_TOTAL}|{_RESULTS}").fill_null(False)
        is_prose = entity.str.contains(r"^[#*]|:|\w+ \w+ \w+") & ~entity.str.contains(
            r"[,;|\t].*[,;|\t].*[,;|\t]"
        )
        skip |= undated & untyped & pl.col("amount").is_null() & is_prose
    return lines.select((skip & pl.col("commit").is_null()).fill_null(False)).to_series()


class SumFinder:
    """Finds rows that add up their neighbours in every column.

    An asset may do so by chance. So all of an entity's rows must add up, and unless its name suggests a
    total, enough digits must agree for the size of the table. `doubtful` lists those with too few.
    `suspected` gives, by name, the reason to take rows for totals although they cannot be shown to be.
    """

    def __init__(
        self, types: Mapping[str, EventType], spared: list[str], *, long: bool, by_line: bool
    ) -> None:
        self._additive = [
            name
            for name, type in types.items()
            if (type.money and name not in words.PER_UNIT and type.kind != "marker") or name == "units"
        ]
        self._spared, self._long, self._keys = spared, long, ["line"] if by_line else ["entity", "date"]
        self.doubtful: dict[str, None] = {}
        self.suspected: dict[str, str] = {}

    def totals(self, lines: pl.DataFrame, decimal: str) -> pl.Series:
        """True for each line of a total."""
        names = lines["entity"].filter(lines["commit"].is_null()).drop_nulls().unique(maintain_order=True)
        for name in names.filter(names.str.contains(words.NAMES_AN_AVERAGE)) if len(names) > 2 else ():
            self._suspect(name, "is named like an average of the other rows")
        if lines.height > _MANY_LINES:
            # A total adds up on its first date too, and that clears most large tables at little cost.
            firsts = lines.select("entity", "date").filter(
                pl.col("entity").ne_missing(pl.col("entity").shift())
            )
            firsts = firsts.unique("entity", keep="first")
            named = (
                firsts["entity"].fill_null("").str.contains(f"{words.NAMES_A_TOTAL}|{words.NAMES_A_WHOLE}")
            )
            opening = lines.filter(pl.col("date").is_in(firsts["date"].unique().implode()))
            if not (named.any() or lines["date"].has_nulls() or self._search(opening, decimal).any()):
                return pl.repeat(False, lines.height, eager=True)
        return self._search(lines, decimal)

    def _search(self, lines: pl.DataFrame, decimal: str) -> pl.Series:
        not_pasted_again = (
            pl.lit(True)
            if self._long
            else pl.struct("entity", "date", "type", "amount", "position", "others").is_first_distinct()
        )
        cells = lines.select(
            "line",
            "type",
            pl.col("entity", "date").fill_null(""),
            size=rough_sizes(lines["amount"], decimal),
            counts=pl.col("commit").is_null() & not_pasted_again,
        )
        figures = cells.filter(
            pl.col("type").is_in(self._additive), pl.col("size").is_finite(), pl.col("counts")
        )
        table = _Table(figures, self._keys)
        found = self._found(table, np.zeros(table.rows.height, bool))
        self._suspect_the_rest(table, found)
        if not found.any():
            return pl.repeat(False, lines.height, eager=True)
        rows = table.rows.filter(found)
        gone = set(rows["entity"]) - set(table.rows.filter(~found)["entity"]) - {""}
        self.doubtful = {name: None for name in self.doubtful if name not in gone}
        in_total = pl.struct(self._keys).is_in(rows.select(self._keys).to_struct().implode())
        return cells.select(in_total | pl.col("entity").is_in(list(gone))).to_series()

    def _found(self, table: "_Table", known: Bools) -> Bools:
        found = known.copy()
        for _ in range(_LEVELS if table.names.len() > 2 else 0):
            before = found.sum()
            for by_date in (True, False):
                found[list(self._level(table, ~found, by_date=by_date))] = True
            if found.sum() == before:
                break
        return found

    def _suspect(self, name: str, why: str) -> None:
        if name and name not in self._spared:
            self.suspected.setdefault(name, why)

    def _suspect_the_rest(self, table: "_Table", found: Bools) -> None:
        partly = table.nearly_totals | set(table.entities[found].tolist())
        for entity in sorted(partly & set(table.entities[~found].tolist()) if partly else ()):
            self._suspect(
                table.names[entity],
                "equals the sum of the rows beside it in some figures, but not in every figure",
            )
        # The subtotal of one asset is a copy of it, and nothing says which of the two is the asset.
        copies, originals = table.copies(~found)
        if not len(copies):
            return
        without = found.copy()
        without[copies] = True
        loose = ~table.summed[copies]
        among_totals = found.any() or (self._found(table, without) != without).any()
        pairs = np.column_stack([table.entities[copies], table.entities[originals]])
        for pair in np.unique(pairs[loose & (among_totals | table.called_total[pairs].any(axis=1))], axis=0):
            name, other = table.names.gather(pair)
            if other not in self._spared:
                self._suspect(name, f"equals {other}, so one of them may be the subtotal of the other")

    def _level(self, table: "_Table", remaining: Bools, *, by_date: bool) -> Iterator[int]:
        order = np.flatnonzero(remaining)
        order = order[np.argsort(table.dates[order], kind="stable")] if by_date else order
        matrix = Matrix(
            table.figures[order], table.dates[order] if by_date else np.zeros(len(order), np.int64)
        )
        entities = table.entities[order]
        slack = np.where(table.named, _SLACK_IF_NAMED, _SLACK)[entities]
        # Nearly every entity fails on its first row.
        firsts = np.unique(entities, return_index=True)[1]
        hopeful = table.named.copy()
        hopeful[entities[firsts[matrix.sums(firsts, slack[firsts]).holds]]] = True
        rows = np.flatnonzero(hopeful[entities])
        rows = rows[np.argsort(entities[rows], kind="stable")]
        sums = matrix.sums(rows, slack[rows])
        if table.named.any():
            loose = matrix.sums(rows, np.zeros(len(rows)), in_any_column=True)
            for at in np.flatnonzero(table.named[entities[rows]] & loose.holds)[:50]:
                row, first, after = int(rows[at]), int(loose.first[at]), int(loose.after[at])
                alone = np.count_nonzero(entities[first:after] == entities[row]) == 1
                if alone and sum(matrix.evidence(row, first, after).values()) >= _TELLING_DIGITS:
                    table.nearly_totals.add(int(entities[row]))
            taken = table.called_total[entities[rows]] & loose.holds & ~sums.holds
            sums.holds[taken], sums.first[taken], sums.after[taken] = (
                True,
                loose.first[taken],
                loose.after[taken],
            )
        for own in (
            np.split(np.arange(len(rows)), np.flatnonzero(np.diff(entities[rows])) + 1) if len(rows) else []
        ):
            entity = int(entities[rows[own[0]]])
            holding = own[sums.holds[own]]
            if not len(holding) or (2 * len(holding) <= len(own) and not table.named[entity]):
                continue
            # An entity's own earlier figures are no neighbours.
            runs = [
                (int(rows[at]), int(sums.first[at]), int(sums.after[at]))
                for at in holding
                if np.count_nonzero(entities[sums.first[at] : sums.after[at]] == entity) == 1
            ]
            if self._is_total(table, entity, matrix, runs, len(own)):
                for row, first, after in runs:
                    table.summed[order[first:after]] = True
                    yield int(order[row])

    def _is_total(
        self, table: "_Table", entity: int, matrix: Matrix, runs: list[tuple[int, int, int]], rows: int
    ) -> bool:
        name = table.names[entity]
        digits = {figure: count for run in runs[:50] for figure, count in matrix.evidence(*run).items()}
        if not digits or name in self._spared:
            return False
        if table.called_total[entity] or not name or (table.named[entity] and 2 * len(runs) > rows):
            return True
        columns = {table.types[column] for column, _ in digits}
        chance = 2 * math.log10(len(table.names))
        if self._long or len(columns) == 1:
            chance = max(chance + 1, 2 if max(after - first for _, first, after in runs) > 3 else 4)
        # In a list of events, a fund of funds has every right to equal the funds that it holds.
        if sum(digits.values()) >= chance and not (self._long and "nav" in columns):
            table.nearly_totals.add(entity)
            return len(runs) == rows
        if (
            len(runs) == rows
            and sum(digits.values()) >= 2 * math.log10(len(table.names)) - 0.5
            and (len(digits) > 1 or not self._long)
        ):
            self.doubtful[name] = None
        return False


class _Table:
    """The figures, with a row for each entity and date in the file's order and a column for each type."""

    def __init__(self, figures: pl.DataFrame, keys: list[str]) -> None:
        (self.names, entities), (_, dates), (self.types, columns) = (
            _numbered(figures[name]) for name in ("entity", "date", "type")
        )
        key = (
            figures["line"].to_numpy() if keys == ["line"] else entities * (dates.max(initial=0) + 1) + dates
        )
        distinct = pl.Series(key).is_first_distinct()
        firsts = np.flatnonzero(distinct.to_numpy())
        row = (
            pl.Series(key)
            .replace_strict(key[firsts], np.arange(len(firsts)), return_dtype=pl.Int64)
            .to_numpy()
        )
        self.rows, self.entities, self.dates = figures.filter(distinct), entities[firsts], dates[firsts]
        cell, shape = row * len(self.types) + columns, (len(firsts), len(self.types))
        sums = np.bincount(cell, figures["size"].to_numpy(), math.prod(shape))
        self.figures = np.where(np.bincount(cell, minlength=math.prod(shape)), sums, np.nan).reshape(shape)
        called = self.names.str.contains
        self.called_total = (called(words.NAMES_A_TOTAL) & ~called(words.NAMES_A_FUND)).to_numpy()
        self.named = self.called_total | called(words.NAMES_A_WHOLE).to_numpy()
        self.summed = np.zeros(len(firsts), bool)  # the rows that some total has added up
        self.nearly_totals: set[int] = set()

    def copies(self, among: Bools) -> tuple[Ints, Ints]:
        """The rows of entities that always equal the row before them on their date, and those rows."""
        order = np.flatnonzero(among)
        order = order[np.argsort(self.dates[order], kind="stable")]
        rows, before, figures = order[1:], order[:-1], np.nan_to_num(self.figures[order])
        same = (figures[1:] == figures[:-1]).all(axis=1) & (self.dates[rows] == self.dates[before])
        same &= (self.entities[rows] != self.entities[before]) & figures[1:].any(axis=1)
        counts = [np.bincount(self.entities[each], minlength=len(self.names)) for each in (rows[same], order)]
        same &= (counts[0] == counts[1])[self.entities[rows]]
        return rows[same], before[same]


def _numbered(texts: pl.Series) -> tuple[pl.Series, Ints]:
    distinct = texts.unique(maintain_order=True)
    return distinct, texts.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
