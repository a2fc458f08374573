"""What index rules and measures add to the explanation of a figure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from propledger.analysis.entity_explanation import explain_entity
from propledger.analysis.explanation import Explanation, explain_index
from propledger.core.notices import muted
from propledger.core.sums import sum_by
from propledger.core.text import number_text, percent
from propledger.returns.adjusting import adjusted, worksheet_of
from propledger.returns.applied import Applied
from propledger.returns.constituents import constituents
from propledger.returns.measure_inputs import MeasureInputs
from propledger.returns.measuring import Sides, figures_of, sides_of
from propledger.returns.replay import Replay
from propledger.returns.reweighting import in_measures
from propledger.returns.tables import measured_periods, with_lead_in


def explain_figure(
    replay: Replay,
    subject: str,
    entity: str | None,
    history: pl.DataFrame | None = None,
    largest: int | None = None,
) -> Explanation:
    """`history` is what the rules for the series are given, if it is not the replay's own past."""
    tree = explain_entity(replay, entity) if entity else explain_index(replay, subject, largest)
    basis, *periods = tree.children
    cited = [_cited(each) for each in replay.index_rules if each.rule.stage != "series"]
    measures = [_measure(replay, replay.measure_inputs[each.label], entity) for each in replay.measures]
    tree = replace(tree, children=[basis, *cited, *periods, *measures])
    if entity or not (rules := replay.applied("series")):
        return tree
    with muted():
        history = with_lead_in(replay, measured_periods(replay)) if history is None else history
    return with_rules(tree, rules, history)


def _cited(applied: Applied, lines: Sequence[str] = ()) -> Explanation:
    rule = applied.rule
    parts = [Explanation("formula", line) for line in lines]
    parts += [Explanation("source", f"{each.sentence} ({each.clause})") for each in rule.steps]
    return Explanation("index_rule", f"{applied}: {rule.title}", {"rule": applied.pinned()}, parts)


def with_rules(tree: Explanation, rules: Sequence[Applied], history: pl.DataFrame | None) -> Explanation:
    """The tree is of the last period of `history`, before these rules for the series."""
    if history is None:
        return tree
    start, end = tree.values["period_start"], tree.values["period_end"]
    parts = []
    for applied in rules:
        here = history["period_end"].index_of(end)
        lines = [] if here is None else worksheet_of(history, [], applied).lines([applied.result], here)
        parts.append(_cited(applied, lines))
        history = adjusted(history, [], [applied])
    result = next(iter(history.filter(period_end=end)["total_return"]), None)
    before = Explanation("unadjusted", f"before these rules: {tree.text}", tree.values, tree.children)
    subject = tree.text.partition(f", {start} to ")[0]
    text = f"{subject}, {start} to {end}: {percent(result)}"
    return Explanation("figure", text, {**tree.values, "total_return": result}, [*parts, before])


def _measure(replay: Replay, inputs: MeasureInputs, entity: str | None) -> Explanation:
    measure, query = inputs.measure, replay.query.but(frequency="all")
    with muted():
        rows = replay.periods if entity else constituents(replay)
    rows, keys = (rows, ["entity"]) if entity else (in_measures(rows), [])
    sides = sides_of(rows, keys, inputs, query)
    figure = next(figures_of(sides.rows, keys, inputs, query).iter_rows(named=True), {})
    value, why = figure.get(measure.name), f" ({figure['_why']})" if figure.get("_why") else ""
    text = f"{measure.label}: {number_text(value)}{why}"
    source = Explanation("source", f"{measure.title}. ({measure.source})")
    return Explanation(
        "measure", text, {"name": measure.name, "value": value}, [source, *_sums(sides, inputs)]
    )


def _sums(sides: Sides, inputs: MeasureInputs) -> Iterator[Explanation]:
    """One for a ratio, and one for each period that a growth links."""
    measure, rows = inputs.measure, sides.rows.with_row_index()
    names = [measure.numerator, measure.denominator]
    for part in rows.sort("_link", maintain_order=True).partition_by("_link"):
        counted = part.drop_nulls("numerator")
        above, below = next(sum_by(counted, [], ["numerator", "denominator"]).iter_rows(), (None, None))
        sums = f"{' / '.join(names)} = {number_text(above)} / {number_text(below)}"
        text = f"to {part['period_end'].max()!s}: {sums}"
        order = part.sort(pl.col("numerator").is_not_null(), -pl.col("denominator"), "entity")
        entities = [
            _entity(sides, names, *row) for row in order["index", "entity", "numerator", "denominator"].rows()
        ]
        yield Explanation("sums", text, {"numerator": above, "denominator": below}, entities)


def _entity(
    sides: Sides, names: Sequence[str], row: int, entity: str, above: float | None, below: float | None
) -> Explanation:
    sheet = sides.sheet
    inputs = (name for name in dict.fromkeys(sheet.steps.needed_for(names)) if name not in sheet.steps)
    given = "; ".join(f"{name} {sheet.text(name, row)}" for name in inputs)
    values = {"entity": entity, "numerator": above, "denominator": below}
    if above is None:
        return Explanation("not_measured", f"{entity}: left out of both sides ({given})", values)
    return Explanation("measured", f"{entity}: {number_text(above)} / {number_text(below)} ({given})", values)
