"""What a rename means for the series that name the entity."""

from propledger.core.errors import LedgerError
from propledger.core.notices import notice
from propledger.facts.amendments import Amendments, Rename
from propledger.facts.snapshot import Snapshot
from propledger.returns.replay import group_column
from propledger.series.definition import definitions_at
from propledger.series.publication import contributing, publications
from propledger.series.renamed import under_todays_names


def attributes_that_name_entities(today: Snapshot) -> set[str]:
    """`fund`, and any that a series uses in its place or for its contributors."""
    definitions = definitions_at(today)
    funds = {segment.params.get("fund_attribute") for each in definitions for segment in each.segment}
    owners = {span.contributor for each in definitions for span in each.spans()}
    return {"fund", *filter(None, funds | owners)}


def check_published_series(today: Snapshot, change: Rename) -> None:
    """Published periods keep the old name, so a catch-up would take the rename for late data."""
    amendments = Amendments([])
    amendments.renames.append(change)
    for definition in definitions_at(today):
        run = contributing(publications(today, definition.name))
        columns = [group_column(name) for name in definition.by if name in change.attributes]
        has_sub_index = any(change.old in each.figures[column] for each in run for column in columns)
        rules = [each.definition.stored() for each in run]
        selects = any(under_todays_names(each, amendments) != each for each in rules)
        if definition.late_data == "catch_up" and (has_sub_index or selects):
            raise LedgerError(
                f"'{definition.name}' is published with the name '{change.old}' in its definition or its "
                "sub-indexes, and its catch-up would mistake the rename for late data. "
                'First define it again with late_data = "ignore".'
            )
        if has_sub_index and definition.history == "frozen":
            notice(
                f"the frozen periods of '{definition.name}' keep their sub-index '{change.old}'. "
                f"To carry its history on as '{change.new}', use `publish --restate`."
            )
