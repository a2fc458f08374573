"""The rows of a sheet that hold data: trimmed, filled down, and numbered by the table that they are in."""

import polars as pl

from propledger.core.errors import InputError
from propledger.intake import limits, words
from propledger.intake.cells import bare
from propledger.intake.layout import Layout
from propledger.intake.units import units_in_prose

_CELLS = pl.selectors.matches(r"^\d+$")
_MOST_REMARKS = 1_000


class Grid:
    """One pass over a sheet. `remarks` gathers its headings and footnotes, by line.

    Each row gains `others`, a hash of its spare cells; `table`, which counts the headings, gaps and repeats
    of the header above it; `headed`, true below a heading; and `budget`, if that or a spare cell says so.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._filled_down = [
            layout.named(title, "fill_down").position for title in layout.vocabulary.mapping.fill_down
        ]
        self._carried: dict[str, str | None] = {}
        self._table = 0
        self._heading: str | None = None
        self.remarks: dict[int, list[str]] = {}

    def rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        self._check_sizes(chunk)
        trimmed = _CELLS.str.strip_chars()
        chunk = chunk.with_columns(pl.when(trimmed != "").then(trimmed).name.keep())
        chunk = chunk.with_columns(filled=pl.sum_horizontal(_CELLS.is_not_null()))
        chunk = self._numbered(chunk.with_columns(repeat=self._repeats_header(), remark=self._is_remark()))
        self._check_other_header(chunk)
        chunk = self._fill_down(chunk.filter(~pl.col("repeat"), pl.col("filled") > 0)).filter(
            ~pl.col("spent")
        )
        read = {each.position for each in [*self._layout.fields.values(), *self._layout.amounts]}
        spare = [each.position for each in self._layout.columns if each.position not in read]
        others = chunk.select(spare).hash_rows() if spare else pl.lit(0, pl.UInt64)
        return chunk.with_columns(others=others, budget=self._is_budget())

    def _check_sizes(self, chunk: pl.DataFrame) -> None:
        most = limits.CELL_CHARACTERS
        long = chunk.filter(pl.max_horizontal(_CELLS.str.len_bytes()) > most)
        for line in long.filter(pl.max_horizontal(_CELLS.str.len_chars()) > most)["line"]:
            limits.check(f"{self._layout.name}:{line}", "characters in a cell", most + 1, most)

    def _repeats_header(self) -> pl.Expr:
        sheet = self._layout.sheet
        return pl.any_horizontal(
            pl.all_horizontal(
                pl.col(str(at)).eq_missing(cell.strip())
                for at, cell in enumerate(cells[: len(sheet.header)])
                if cell.strip()
            )
            & (pl.col("filled") <= (len(cells) if len(sheet.header_rows) < 2 else sum(map(bool, cells))))
            for cells in [cells for _, cells in sheet.header_rows] or [sheet.header]
            if any(cell.strip() for cell in cells)
        )

    def _is_remark(self) -> pl.Expr:
        """A lone cell, or a row that has neither an amount nor all that names an event."""
        layout = self._layout
        if not layout.sheet.has_totals or not layout.amounts:
            return pl.lit(False)
        return (pl.col("filled") == 1) | (
            (pl.col("filled") == 2)
            & pl.all_horizontal(pl.col(each.position).is_null() for each in layout.amounts)
        )

    def _numbered(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """`spent` marks a remark that has done its job, and is no faulty event."""
        headings, spent = dict[int, str](), []
        for line, *cells in (
            chunk.filter("remark", ~pl.col("repeat")).select("line", _CELLS).head(_MOST_REMARKS).rows()
        ):
            texts = self.remarks[line] = [bare(cell) for cell in cells if cell]
            if len(texts) == 1 and any(map(str.isalpha, texts[0])):
                headings[line] = texts[0]
            spent += [line] if any(any(units_in_prose(text)) for text in texts) else []
        heading = pl.col("line").replace_strict(headings, default=None, return_dtype=pl.String)
        chunk = chunk.with_columns(heading=heading if headings else pl.lit(None, pl.String))
        gap = (pl.col("filled") == 0) & (self._layout.shape not in ("long", "attributes"))
        is_heading = pl.col("heading").is_not_null()
        names_table = pl.col("repeat").shift(-1, fill_value=False) | pl.col("heading").str.contains(
            words.BUDGET
        )
        chunk = chunk.with_columns(
            table=(pl.col("repeat") | is_heading | gap).cum_sum() + self._table,
            heading=pl.col("heading").forward_fill().fill_null(pl.lit(self._heading, pl.String)),
            spent=pl.col("line").is_in(spent) | (is_heading & names_table),
        )
        if chunk.height:
            self._table, self._heading = chunk["table"][-1], chunk["heading"][-1]
        return chunk.with_columns(headed=pl.col("heading").is_not_null())

    def _check_other_header(self, chunk: pl.DataFrame) -> None:
        """Years across a second header would pass for amounts."""
        layout = self._layout
        label = layout.fields.get("entity") or layout.fields.get("type")
        if layout.shape != "periods across" or not label or not label.title:
            return
        years = pl.all_horizontal(
            pl.col(each.position).str.contains(r"\p{L}|^\W?(19|20)\d\d\b").fill_null(True)
            for each in layout.amounts
        )
        for line in chunk.filter(pl.col(label.position) == label.title, ~pl.col("repeat"), years)["line"]:
            raise InputError(
                f"{layout.name}:{line}: a second table starts here, with another header. "
                "Put it on a sheet or in a file of its own."
            )

    def _fill_down(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A row without a date, such as a total, takes no name from above."""
        if not self._filled_down or not chunk.height:
            return chunk
        date = self._layout.fields.get("date")
        dated = (
            pl.col(date.position).is_not_null() if date and date.position not in self._filled_down else True
        )
        only_names = pl.sum_horizontal(pl.col(self._filled_down).is_not_null()) == pl.col("filled")
        chunk = chunk.with_columns(spent=pl.col("spent") | only_names)
        for at in self._filled_down:
            filled = chunk[at].forward_fill()
            filled = filled.fill_null(above) if (above := self._carried.get(at)) else filled
            self._carried[at] = filled[-1]
            chunk = chunk.with_columns(pl.when(dated).then(filled).otherwise(pl.col(at)).alias(at))
        return chunk

    def _is_budget(self) -> pl.Expr:
        spare = [pl.col(each.position).str.contains(rf"^{words.BUDGET}$") for each in self._layout.unused]
        heading = pl.col("heading").str.replace_all(words.INVESTORS_PLAN, "")
        return pl.any_horizontal(heading.str.contains(words.BUDGET), *spare).fill_null(False)
