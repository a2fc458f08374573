"""What keeps a publication checkable for good: our errata, and the stored source of a team's own rules."""

from pathlib import Path
from typing import Unpack

import polars as pl

from propledger.api.base import Known, Session
from propledger.api.options import as_defined, honouring
from propledger.core.notices import notice
from propledger.series import corrections, evidence, stored_plugins
from propledger.series.publication import up_to


class LastingMethods(Session):
    @honouring(as_defined)
    def errata(self, name: str | None = None, **cut: Unpack[Known]) -> pl.DataFrame:
        """Our corrections of wrong results; or the published periods of a series that they would change."""
        if name is None:
            if any(each is not None for each in cut.values()):
                notice(
                    "a time or a commit has no bearing on the list of errata: "
                    "name a series to see their effect."
                )
            return corrections.errata_table()
        table = corrections.corrected_periods(
            self._history, self.registry, up_to(self._view(name, cut).run, name, None)
        )
        notice(
            "frozen periods stay as published until `publish --restate` replaces them. Others are corrected."
            if table.height
            else f"no erratum changes a published period of '{name}'."
        )
        return table

    def restore_plugin(
        self, name: str, folder: str | Path, *, evidence_file: str | Path | None = None
    ) -> list[Path]:
        """Write out the stored source of a plugin, without running it. The file for `plugins` comes first."""
        history = evidence.read_evidence(evidence_file).history if evidence_file else self._history
        return stored_plugins.restore(history, name, Path(folder))
