"""Storing a version of a series' definition."""

from datetime import date, datetime

from propledger.core.clock import Cut
from propledger.core.errors import LedgerError, counted, listed
from propledger.core.notices import notice
from propledger.extension.registry import Registry
from propledger.extension.versioned import bare
from propledger.facts.snapshot import Snapshot
from propledger.series import sign_off
from propledger.series.borrowing import refuse_unfit_sources
from propledger.series.definition import Definition, as_named_at, definition_at
from propledger.series.publication import publications
from propledger.series.subtraction import warn_of_subtraction
from propledger.store.database import Database
from propledger.store.writer import drafting

_FIXED_ONCE_PUBLISHED = ("frequency", "year_end", "by", "base_level")


def define(
    database: Database,
    registry: Registry,
    definition: Definition,
    known_at: datetime | None,
    reason: str | None,
    author: str | None,
) -> int | None:
    """The new commit, or None if this is already the definition in force."""
    if not database.exists():
        definition.pinned(registry)  # refuse before creating a ledger
        for each in definition.borrowings():
            raise LedgerError(f"there is no series '{each.series}' to read. Define it first.")
    with drafting(database) as draft:
        name, head = definition.name, draft.number - 1
        earlier = Snapshot(draft.history, Cut(known_at or draft.time, head)).documents("definition", name)
        today = Snapshot(draft.history, draft.cut)
        previous = as_named_at(today, Definition.of(earlier[-1].body)) if earlier else None
        definition = definition.pinned(registry, previous)
        if previous and previous.stored() == as_named_at(today, definition).stored():
            return None
        if len(today.documents("definition", name)) > len(earlier):
            notice(
                f"'{name}' has another definition that became known after this --known-at, and today's "
                "figures still use that one. This one changes only the past, as seen with --as-of. To "
                "use it from now on, define it again without --known-at."
            )
        refuse_if_unlike_published(today, definition)
        for last in publications(today, name)[-1:]:
            if _rules(definition, last.through) != _rules(last.definition, last.through):
                notice(
                    f"this changes the rule for periods already published, up to {last.through}. "
                    "Frozen figures stand and "
                    "every publication still reproduces, but periods that are not frozen will be revised."
                )
        refuse_unfit_sources(Snapshot(draft.history, Cut(known_at or draft.time, head)), registry, definition)
        _report_overridden_rules(definition)
        warn_of_subtraction(today, registry, definition)
        if definition.approvals < (needed := sign_off.approvals_needed(today, name)):
            notice(
                f"this lowers `approvals`, so it takes effect only with {counted(needed, 'approval')}. "
                f"Ask for `propledger approve {name}`."
            )
            terms = {"definition": definition.stored(), "known_at": known_at and known_at.isoformat()}
            return sign_off.propose(draft, today, name, "definition", terms, reason, author)
        draft.add_document("definition", name, known_at or draft.time, definition.stored())
        return draft.seal("define", author, reason)


def _report_overridden_rules(definition: Definition) -> None:
    for number, segment in enumerate(definition.segment, 1):
        own = {bare(each["rule"]) for each in segment.apply}
        if own and (lost := [each["rule"] for each in definition.apply if bare(each["rule"]) not in own]):
            notice(
                f"segment {number} has its own `apply`, which replaces the series'. To keep {listed(lost)} "
                "there, add it to the segment's list."
            )


def refuse_if_unlike_published(today: Snapshot, definition: Definition) -> None:
    for last in publications(today, definition.name)[-1:]:
        refuse_new_shape(definition, last.definition)


def refuse_new_shape(definition: Definition, published: Definition) -> None:
    for key in _FIXED_ONCE_PUBLISHED:
        if getattr(definition, key) != getattr(published, key):
            raise LedgerError(
                f"'{definition.name}' is published with {key} = {getattr(published, key)}, which cannot "
                "change. Define a series with another name."
            )


def refuse_later_shape(definition: Definition, today: Snapshot) -> None:
    """A back-dated publication would fix the shape of the definition that is in force today."""
    current = definition_at(today, definition.name)
    for key in _FIXED_ONCE_PUBLISHED:
        if (value := getattr(current, key)) != getattr(definition, key):
            raise LedgerError(
                f"'{definition.name}' had {key} = {getattr(definition, key)} then, and was later redefined "
                f"with {key} = {value}, which cannot change once it is published. Publish without --as-of, "
                "or define a series with another name."
            )


def _rules(definition: Definition, through: date) -> list[dict[str, object]]:
    return [query.model_dump(exclude={"measures", "contributor"}) for query in definition.spans(to=through)]
