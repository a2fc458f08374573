"""The Python interface. Everything that the command line does is one call on `Ledger`."""

from propledger.api.analysis import AnalysisMethods
from propledger.api.lasting import LastingMethods
from propledger.api.recording import RecordingMethods
from propledger.api.returns import ReturnMethods
from propledger.api.series import SeriesMethods


class Ledger(RecordingMethods, ReturnMethods, SeriesMethods, AnalysisMethods, LastingMethods):
    """A ledger in a SQLite file, at a PostgreSQL URL, or in ":memory:". Only methods that write create it.

    Every query takes the cut as `as_of` and `commit`. Refusals are `LedgerError`s, and notices go to
    the `propledger` logger.
    """
