"""Chasing a period's data, releasing its figures, and consulting on a change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from propledger.analysis.impact import Impact, impact
from propledger.analysis.release import Release
from propledger.analysis.status import Status, status
from propledger.api.base import CutOptions, Day, Known, Session
from propledger.api.options import as_defined, honouring
from propledger.core.calendar import span
from propledger.core.errors import LedgerError
from propledger.core.models import read_toml
from propledger.core.notices import notice, once_each
from propledger.facts.snapshot import Snapshot
from propledger.series.definition import Definition, as_named_at
from propledger.series.publication import up_to
from propledger.series.view import SeriesView, report_back_dating


class ProductionMethods(Session):
    @honouring(as_defined)
    def status(self, name: str, period: Day, **cut: Unpack[Known]) -> Status:
        """Who has reported for a period, by contributor, and whether it could be published."""
        snapshot = Snapshot.at(self._remembering(cut), **cut)
        return status(SeriesView(snapshot, self.registry, name), *span(period))

    @honouring(as_defined)
    def release(
        self,
        name: str,
        path: str | Path | None = None,
        *,
        publication: int | None = None,
        **cut: Unpack[Known],
    ) -> pl.DataFrame:
        """Each sub-index over 3 months to 10 years, from the latest publication or the one with a number.
        With a `path`, also write the workbook."""
        if path and Path(path).suffix.lower() in (".csv", ".json", ".parquet"):
            raise LedgerError(f"`release` writes a workbook, so name it .xlsx and not {Path(path).name}.")
        view = self._view(name, cut)
        run = up_to(view.run, name, publication)
        report_back_dating(view.snapshot, run[-1:])
        release = Release(view.as_published_in(run[-1].number))
        if path:
            from propledger.output.release_workbook import write_release

            write_release(release, path)
        return release.summary

    @honouring(as_defined)
    def impact(
        self,
        name: str,
        proposed: str | Path | Mapping[str, Any],
        path: str | Path | None = None,
        **cut: Unpack[CutOptions],
    ) -> Impact:
        """The series' definition and a proposed one on the same data. Nothing is stored. With a `path`, also
        write a page of charts."""
        view = self._view(name, cut)
        values = (
            (read_toml(proposed), str(proposed))
            if isinstance(proposed, str | Path)
            else (proposed, "proposal")
        )
        definition = as_named_at(view.snapshot, Definition.of(*values)).pinned(self.registry, view.definition)
        if definition.name != name:
            notice(
                f"the proposal is named '{definition.name}', and is compared as a new version of '{name}'."
            )
        with once_each():
            study = impact(view, definition.model_copy(update={"name": name}))
        if path:
            from propledger.output.impact_page import write_impact

            write_impact(study, path)
        return study
