"""Each amount's type, multiplier and currency, from its header, its type cell, its format and the mapping."""

from collections.abc import Iterable
from decimal import Decimal

import polars as pl

from propledger.core.errors import InputError
from propledger.core.event_types import EventType
from propledger.core.notices import notice
from propledger.intake import words
from propledger.intake.cell_formats import Shown, shown_by
from propledger.intake.cells import SUGGEST
from propledger.intake.columns import Column
from propledger.intake.layout import Layout
from propledger.intake.mapping import places_of
from propledger.intake.units import NO_UNIT, Unit, parse_unit, units_in_prose, unread_multiplier
from propledger.intake.vocabulary import misfit

_COUNTS = ("units", "cross_held_units")
_FOUND = {
    "meaning": pl.String,
    "left_out": pl.Boolean,
    "shift": pl.Int32,
    "labelled": pl.Boolean,
    "header_currency": pl.String,
    "shown_currency": pl.String,
    "shown_percent": pl.Boolean,
}


def is_return(type: EventType) -> bool:
    return type.kind == "figure" and not type.money


def _is_bulk(type: EventType) -> bool:
    """Whether a file's "in thousands" would cover it."""
    return type.money and type.name not in words.PER_UNIT


class Scaling:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._vocabulary = layout, layout.vocabulary
        self._scale = layout.vocabulary.mapping.scale
        self._columns = {each.position: each for each in layout.amounts}
        self._unscaled: set[str] = set()  # the kinds of unit that a title could still give
        self._scaled: set[str] = set()  # the sorts of figure that the mapping's scale was used on
        self.applied: dict[str, None] = {}
        self.unread: dict[str, None] = {}  # rows such as "NOI %" among the measures

    def with_units(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Names each `type` properly, and leaves out those to ignore. Adds the power of ten to `shift` the
        amount by, whether a header or the mapping `labelled` it, and what its header and format say."""
        keys = ["type"]
        keys += ["position"] if len(self._columns) + len(self._layout.attributes) > 1 else []
        keys += ["format"] if self._layout.sheet.formatted else []
        keys += ["unit"] if "unit" in lines.columns else []
        distinct = lines.select(keys).unique(maintain_order=True)
        only = next(iter(self._columns), "")
        found = [
            self._read(row["type"] or "", row.get("position", only), row.get("unit"), row.get("format"))
            for row in distinct.iter_rows(named=True)
        ]
        distinct = distinct.hstack(pl.DataFrame(found, _FOUND, orient="row"))
        index = lines.select(keys).join(
            distinct.select(keys).with_row_index(),
            on=keys,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )["index"]
        lines = lines.with_columns(
            pl.lit(each[0], each.dtype).alias(each.name) if each.n_unique() == 1 else each.gather(index)
            for each in distinct.drop(keys)
        )
        lines = lines.filter(~pl.col("left_out")) if distinct["left_out"].any() else lines
        return lines.with_columns(type="meaning").drop("meaning", "left_out")

    def _read(
        self, word: str, position: str, unit_cell: str | None, format: str | None
    ) -> tuple[object, ...]:
        column = self._columns.get(position, Column(position, "amount", "amount"))
        name, own = (word, NO_UNIT) if column.name else self._vocabulary.type_and_unit(word)
        if not (type := self._vocabulary.types.get(name)) or type.kind == "marker":
            return name or None, self._is_left_out(word, name, column), 0, False, None, None, False
        label = word if own.text else column.title
        if unit_cell and not own.text:
            own, label = self._unit_in_cell(unit_cell, type), unit_cell
        if own.places and column.unit.places and own.places != column.unit.places and _is_bulk(type):
            raise InputError(
                f"{self._layout.at}: '{label}' and '{column.title}' give different units. Remove one."
            )
        unit = own if own.text else column.unit
        shared = not (own.text or column.name) and "type" in self._layout.fields
        shown = shown_by(format or "")
        places = self._places(column, label, type, unit, shown, shared=shared)
        if not (column.rule.scale or (self._scale and (_is_bulk(type) or self._scale < 1))):
            self._refuse_unread_multiplier(column, "" if column.name or unit_cell else word, own)
        if places is None:
            self._unscaled |= {"amount"} if _is_bulk(type) else set()
            self._unscaled |= {"cents"} if type.money and not unit.currency else set()
            self._unscaled |= {"percent"} if is_return(type) and not shown.percent else set()
        currency = own.currency or column.unit.currency
        return (
            name,
            False,
            0 if shown.percent else places or 0,
            places is not None or self._scale == 1,
            currency if type.money or not column.key else None,
            shown.currency if type.money else None,
            shown.percent,
        )

    def _refuse_unread_multiplier(self, column: Column, word: str, own: Unit) -> None:
        name = column.entity.partition("(")[0] if column.entity else ""  # an asset may be called anything
        for label, unit in ((column.title, column.unit), (word, own)):
            if unread_multiplier(label.replace(name, ""), unit):
                raise InputError(
                    f"{self._layout.at}: '{label}' seems to hold a multiplier that is not understood. "
                    "Write it like EUR k or EUR m, or give the column's scale in a --map: "
                    f"scale = 1000, say, or scale = 1 if there is none. {SUGGEST}"
                )

    def _is_left_out(self, word: str, name: str, column: Column) -> bool:
        if name == "ignore":
            return bool(column.name) or self._vocabulary.type_words.get(words.squash(word)) == "ignore"
        why = self._vocabulary.understood(Column("", word, None)).why
        if why and self._layout.shape != "long":
            self.unread[f"'{word}' ({why})"] = None
            return True
        return False

    def _unit_in_cell(self, cell: str, type: EventType) -> Unit:
        if not (unit := parse_unit(cell)) and type.money:
            raise InputError(
                f"{self._layout.at}: '{cell}' under {self._layout.title('unit')} is not understood as a "
                "unit. Write it like EUR, EUR k or EUR m."
            )
        return unit or NO_UNIT

    def _places(
        self, column: Column, label: str, type: EventType, unit: Unit, shown: Shown, *, shared: bool
    ) -> int | None:
        """None if nothing gives a multiplier. A `shared` header stands over amounts of several types."""
        scale = column.rule.scale
        if scale and (_is_bulk(type) or scale <= 1 or not shared):
            return self._note(label, places_of(scale), unit, "the mapping's scale")
        if why := misfit(unit, type):
            raise InputError(
                f"{self._layout.at}: '{label}' is {why}, and so cannot be {type.name}. Map the column to "
                f'"ignore" in the --map. If its header is wrong and it does hold {type.name}, give that '
                "column scale = 1."
            )
        if self._scale and self._takes_scale(type, self._scale):
            places = places_of(self._scale)
            return self._note(label, places, unit, "") if unit.places else places
        applies = {
            "percent": True,
            "cents": type.money,
            "amount": _is_bulk(type) or (not shared and (type.money or type.name in _COUNTS)),
            "area": False,
        }[unit.kind]
        if not (unit.places and applies):
            return self._places_in_format(label, type, shown)
        if unit.ambiguous:
            raise InputError(
                f"{self._layout.at}: '{unit.text}' in '{label}' means different multiples to different "
                f"people. Say what it is in a --map, such as scale = 1000 or scale = 1000000. {SUGGEST}"
            )
        if shown.percent:
            return 0
        # A format that shows 12,500,000 as 12.5 has already done what the header says.
        return self._note(label, unit.places - shown.hidden_places, unit, unit.text)

    def _takes_scale(self, type: EventType, scale: float) -> bool:
        """Thousands are for sums of money. Hundredths are for returns or pence, but hardly for both."""
        if not (_is_bulk(type) or (scale < 1 and (type.money or is_return(type)))):
            return False
        self._scaled.add("money" if _is_bulk(type) else "amounts per unit" if type.money else "returns")
        if len(self._scaled) > 1:
            raise InputError(
                f"{self._layout.at}: scale = {scale} would apply to both "
                f"{' and '.join(sorted(self._scaled))}. "
                'Give it to one column under [columns], as in "Price" = { scale = 0.01 }.'
            )
        return True

    def _places_in_format(self, label: str, type: EventType, shown: Shown) -> int | None:
        if shown.unit.kind == "percent" and is_return(type):
            return self._note(label, shown.unit.places, NO_UNIT, f"cells shown in {shown.unit.text}")
        if shown.unit.text and not shown.hidden_places and type.money:
            raise InputError(
                f"{self._layout.at}: only the cells' format says that '{label}' is in '{shown.unit.text}'. "
                "Put the unit in the header, or give the column's scale in a --map."
            )
        return 0 if shown.hidden_places else None

    def _note(self, label: str, places: int, unit: Unit, source: str) -> int:
        if unit.places and source != unit.text:
            source = f"the mapping's scale, in place of {unit.text}"
        if places or unit.places:
            self.applied[f"'{label}' is multiplied by {Decimal(10) ** places:,f} ({source})"] = None
        return places

    def check_remarks(self, remarks: Iterable[tuple[str, str]], *, bare_returns: bool) -> None:
        """A unit in a title, footnote or sheet name does not say which columns it covers."""
        unscaled = self._unscaled - (set() if bare_returns and self._scale != 1 else {"percent"})
        advice = {
            "amount": "amounts in thousands or millions. Put the unit in each header, "
            "or say which in a --map: scale = 1000, scale = 1000000, or scale = 1 if they are not",
            "cents": "amounts in pence or cents. Put the unit in each header, or give the column's own "
            "scale = 0.01 in a --map, or scale = 1 if they are not",
            "percent": "returns in per cent or basis points. Put (%) in the header, or give the column's own "
            "scale = 0.01 in a --map, or scale = 1 for fractions",
        }
        for place, text in remarks:
            for kind in units_in_prose(text):
                if kind in unscaled and not (kind == "cents" and self._scale == 1):
                    raise InputError(f"{place}: '{text[:200]}' suggests {advice[kind]}. {SUGGEST}")

    def report(self) -> None:
        if self._scale not in (None, 1) and not self._scaled:
            notice(
                f"{self._layout.name}: the mapping's scale has no bearing: it applies only to sums of money "
                "whose column has no scale of its own, and there are none."
            )
        if self.applied:
            shown = list(self.applied)
            more = f"; and {len(shown) - 12} more" if len(shown) > 12 else ""
            notice(f"{self._layout.name}: {'; '.join(shown[:12])}{more}.")
