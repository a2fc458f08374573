"""A publication as it is proposed, and whether the data still gives exactly that."""

from collections.abc import Mapping
from datetime import date
from math import isclose
from typing import Any

from propledger.core import clock
from propledger.core.errors import LedgerError
from propledger.extension.registry import Registry
from propledger.facts.snapshot import Snapshot
from propledger.series.preparation import Prepared, Request, prepare
from propledger.series.publication import Publication
from propledger.series.sign_off import Proposal
from propledger.series.view import TOLERANCE

_SCOPE = ("number", "through", "open_from", "frozen_through")


def terms_of(request: Request, publication: Publication) -> dict[str, Any]:
    body = publication.body()
    return {key: body[key] for key in (*_SCOPE, "figures")} | {
        "as_of": clock.stored(publication.as_of) if publication.back_dated else None,
        "restatement": request.restatement,
        "restate_from": request.restate_from and request.restate_from.isoformat(),
        "allow_missing": request.allow_missing,
    }


def prepared_again(today: Snapshot, registry: Registry, proposal: Proposal) -> Prepared:
    """Refuses a proposal that has lapsed."""
    terms = proposal.terms
    request = Request(
        proposal.series,
        date.fromisoformat(terms["through"]),
        terms["as_of"],
        terms["restatement"],
        terms["restate_from"] and date.fromisoformat(terms["restate_from"]),
        terms["allow_missing"],
    )
    try:
        prepared = prepare(today, registry, request)
    except LedgerError as error:
        raise LedgerError(
            f"the proposal in commit {proposal.commit} has lapsed, as it could not be published now: {error}"
        ) from None
    now = prepared.publication.body()
    if any(now[key] != terms[key] for key in _SCOPE) or not _same(now["figures"], terms["figures"]):
        raise LedgerError(
            f"the proposal in commit {proposal.commit} has lapsed: its figures would now differ. See why "
            f"with `propledger diff {proposal.series} --since-commit {proposal.commit}`, then publish again."
        )
    return prepared


def _same(first: Mapping[str, list[Any]], second: Mapping[str, list[Any]]) -> bool:
    """The last digit may differ between two people's machines. A note may spell a name anew."""

    def alike(a: object, b: object) -> bool:
        if isinstance(a, float) and isinstance(b, float):
            return isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        return a == b

    return first.keys() == second.keys() and all(
        len(first[name]) == len(second[name]) and all(map(alike, first[name], second[name]))
        for name in first.keys() - {"note"}
    )
