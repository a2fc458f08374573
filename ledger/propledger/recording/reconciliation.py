"""Deciding what an import adds to the ledger, one batch of entities at a time."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from propledger.core.errors import counted
from propledger.core.event_types import EventType
from propledger.core.events import EVENT, FIRST_DAY, IDENTITY, TIME, describe
from propledger.core.notices import notice
from propledger.facts.amendments import Amendments
from propledger.recording import double_counting, resending, undoing
from propledger.recording.versions import (
    RETRACTED,
    VERSION_KEY,
    Objections,
    compared,
    held_versions,
    in_words,
    incoming_versions,
)
from propledger.store.history import Scan, read
from propledger.store.writer import STORAGE_ORDER, Draft

PREVIEW_ROWS = 20
_STATUS = pl.col("status")


@dataclass(frozen=True)
class Permissions:
    """What the user has said that an import may do."""

    restate: bool = False
    reinstate: bool = False
    replace: bool = False
    append: bool = False


class Reconciliation:
    """`counts` tallies versions by what they do; `preview` keeps the first few of each."""

    def __init__(
        self,
        draft: Draft,
        types: Mapping[str, EventType],
        known_at: datetime | None,
        may: Permissions,
        objections: Objections,
        seen: int,
        column_types: Sequence[Collection[str]],
    ) -> None:
        self._draft, self._known_at, self._may, self._objections = draft, known_at, may, objections
        self._seen = seen  # the last commit that the user can have known of
        self._void = Amendments(draft.history.documents("amendment")).void
        self._columns = pl.DataFrame(
            [(source, type) for source, types in enumerate(column_types) for type in types],
            {"source": EVENT["source"], "type": pl.String},
            orient="row",
        )
        self._kinds = {name: type.kind for name, type in types.items()}
        self._flows = [name for name, kind in self._kinds.items() if kind == "flow"]
        self._retracted = resending.Listing("flow", "--replace retracts {} that the file lacks:")
        self._left = resending.Listing(
            "flow", "--replace leaves {} in these dates, of types that the file does not have:"
        )
        self._still_retracted = resending.Listing(
            "row",
            "the ledger has since retracted {} of this file, and the retraction stays in force. To bring "
            "one back, give its row a later known_at or a blank one, and add --reinstate --reason TEXT:",
        )
        self.counts: Counter[str] = Counter()
        self.preview: list[pl.DataFrame] = []

    def additions(self, batches: Iterable[pl.DataFrame]) -> Iterator[tuple[int, pl.DataFrame]]:
        """Each batch's size and the events to store for it. A batch holds all the events of its entities.

        The next batch is worked out while the caller stores this one. Only this thread uses the database.
        """
        with ThreadPoolExecutor(1) as pool:
            pending: list[tuple[int, Future[pl.DataFrame]]] = []
            for batch in batches:
                pending.append(
                    (batch.height, pool.submit(copy_context().run, self._added, batch, self._held(batch)))
                )
                if len(pending) > 1:
                    size, ready = pending.pop(0)
                    yield size, ready.result()
            yield from ((size, ready.result()) for size, ready in pending)

    def _added(self, incoming: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
        """An import is judged as if undone commits had never been."""
        void = pl.col("commit").is_in(self._void)
        added = self._reconciled(incoming, held.filter(~void) if self._void else held)
        if self._void:  # a back-dated row must not stay hidden behind an undo
            both = pl.concat([held, added.with_columns(commit=self._draft.number)], how="diagonal_relaxed")
            undone = undoing.of_facts(both, held.filter(void))
            added = pl.concat([added, undoing.restoring(undone, self._void, self._draft.time)])
        return added.sort(STORAGE_ORDER)

    def _reconciled(self, incoming: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
        incoming = incoming.with_columns(
            kind=pl.col("type").replace_strict(self._kinds),
            stamped=pl.col("known_at").is_not_null(),
            timed=pl.col("known_at").is_not_null() | (self._known_at is not None),
            known_at=pl.col("known_at").fill_null(pl.lit(self._known_at or self._draft.time, TIME)),
        )
        held = held_versions(held)
        incoming, versions = incoming_versions(incoming, self._objections)
        versions = compared(versions, held, reinstate=self._may.reinstate)
        dropped = resending.dropped_payments(versions) if self._may.replace else versions.clear()
        self._retracted.add(dropped)
        self._refuse_changes(
            versions.join(dropped, VERSION_KEY, "anti", nulls_equal=True) if dropped.height else versions
        )
        added = versions.filter(_STATUS != "unchanged")
        retractions = self._replaced_flows(versions, held)
        periodic = pl.col("type").is_in(
            [name for name, kind in self._kinds.items() if kind in ("flow", "figure")]
        )
        changes = pl.concat([added, retractions], how="diagonal_relaxed")
        double_counting.refuse_overlaps(changes.filter(periodic), held.filter(periodic), self._objections)
        self._tally(versions, changes)
        self._still_retracted.add(resending.still_retracted(versions, held))
        rows = incoming[added["rows"].explode().drop_nulls()].select(EVENT.names())
        return pl.concat([rows, retractions.select(*IDENTITY, "known_at")], how="diagonal")

    def _held(self, incoming: pl.DataFrame) -> pl.DataFrame:
        months = incoming.select(FIRST_DAY.min().dt.month_start(), pl.col("date").max().dt.month_end()).row(0)
        types, entities = (incoming[name].unique().to_list() for name in ("type", "entity"))
        if not self._may.append:  # a payment may be held under another type
            types = list({*types, *self._flows})
        return read(self._draft.history, Scan(self._draft.number - 1, None, types, entities, months))

    def _refuse_changes(self, versions: pl.DataFrame) -> None:
        if self._may.restate:
            self._objections.against(
                versions.filter(
                    _STATUS.is_in(["restated", "reinstated"]), pl.col("last_commit") > self._seen
                ),
                "became {old} in commit {last_commit}, while this import was under way",
                "Another writer changed it first. "
                "Look at their change, and run this again if yours should stand.",
            )
        if not self._may.reinstate:
            self._objections.against(
                versions.filter(_STATUS == "reinstated"),
                "would go back from {old} to {content}, a version that was corrected or retracted",
                "If this is an old file, leave it out. "
                "To undo the fix on purpose, add --reinstate --restate --reason TEXT.",
            )
        if not self._may.restate:
            self._objections.against(
                versions.filter(_STATUS == "restated"),
                "is {old} in the ledger and {content} here",
                "To correct the ledger, add --restate --reason TEXT. To record a second payment on the "
                "same day, give it a ref (a reference of its own) in a column named ref, or with `record "
                "--ref`.",
            )

    def _replaced_flows(self, versions: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
        flows = held.filter(pl.col("type").is_in(self._flows))
        omitted = resending.omitted_flows(
            versions,
            flows.clear() if self._may.append else flows,
            self._known_at or self._draft.time,
            self._columns,
        )
        retyped = pl.col("retyped_as").is_not_null()
        for row in omitted.filter("lookalike").sort(IDENTITY).head(3).iter_rows(named=True):
            notice(
                f"the ledger already has {describe(row)} of the same amount as a new payment in that "
                "month. Both would count. If that payment was re-dated, withdraw the old one with "
                "`propledger retract`."
            )
        if self._may.replace:
            self._left.add(omitted.filter("beside"))
        else:
            self._refuse_doubtful(omitted.filter("in_doubt"))
        retracted = omitted.filter(pl.col("dropped") | retyped) if self._may.replace else omitted.clear()
        self._retracted.add(retracted)
        return retracted.select(
            *IDENTITY,
            known_at=pl.max_horizontal("known_at", "arrived"),
            old="content",
            content=pl.lit(RETRACTED),
            status=pl.lit("restated"),
        )

    def _refuse_doubtful(self, omitted: pl.DataFrame) -> None:
        retyped = pl.col("retyped_as").is_not_null()
        self._objections.against(
            omitted.filter(~retyped),
            "({content}) is in the ledger, but not in this file, which has new flows over those dates. It "
            "may have been re-dated, and would then count twice",
            "If the file has all the payments for its dates, add --replace --reason TEXT to retract "
            "(withdraw) those that it lacks. If it only adds payments, add --append.",
        )
        same_type = pl.col("retyped_as") == pl.col("type")
        self._objections.against(
            omitted.filter(same_type),
            "({content}) is in the ledger, and this file has that amount on that day under another ref "
            "(payment reference)",
            "If it is one payment under a new ref, add --replace --reason TEXT. "
            "If they are two, add --append.",
        )
        self._objections.against(
            omitted.filter(~same_type),
            "({content}) is in the ledger, and this file has that amount on that day as {retyped_as}",
            "If it is one payment under a new type, add --replace --reason TEXT. "
            "If they are two, add --append.",
        )

    def _tally(self, versions: pl.DataFrame, changes: pl.DataFrame) -> None:
        self.counts["unchanged"] += versions.filter(_STATUS == "unchanged").height
        self.counts["superseded"] += versions.filter(
            _STATUS == "unchanged", pl.col("old") != pl.col("content"), pl.col("old") != RETRACTED
        ).height
        self.counts["past_only"] += changes.filter(pl.col("outranked") & (_STATUS != "confirmed")).height
        repeated = changes.select(IDENTITY).is_duplicated()
        within_file = (
            changes.filter(repeated)
            .sort("known_at")
            .with_columns(old=pl.coalesce(pl.col("content").shift().over(IDENTITY), "old"))
        )
        effect = (
            pl.when(pl.col("content") == RETRACTED)
            .then(pl.lit("retracted"))
            .when(pl.col("old").is_null())
            .then(pl.lit("new"))
            .when(pl.col("old") == pl.col("content"))
            .then(pl.lit("confirmed"))
            .otherwise(pl.lit("corrected"))
        )
        changes = pl.concat([changes.filter(~repeated), within_file]).with_columns(
            change=effect, payments=pl.col("rows").list.len().fill_null(1)
        )
        self.counts.update(dict(changes.group_by("change").agg(pl.col("payments").sum()).rows()))
        if len(self.preview) < PREVIEW_ROWS:
            shown = (
                changes.sort("source", "line", "type")
                .group_by("change", maintain_order=True)
                .head(PREVIEW_ROWS)
            )
            shown = shown.with_columns(
                pl.Series(name, map(in_words, shown[name]), pl.String) for name in ("old", "content")
            )
            self.preview.append(shown.select("change", *IDENTITY, "known_at", "old", new="content"))

    def report(self) -> None:
        for listing in (self._retracted, self._left, self._still_retracted):
            listing.report()
        if count := self.counts["past_only"]:
            notice(
                f"{counted(count, 'version')} will change only the past, as seen with --as-of: the ledger "
                "has a figure that became known later, and today's queries still use that one. To change "
                "today's figure, give a later known_at, or none."
            )
        if count := self.counts["superseded"]:
            notice(
                f"{counted(count, 'row')} here had since been corrected in the ledger, and the correction "
                "stands. To go back to this file's figures, add --reinstate --reason TEXT."
            )
