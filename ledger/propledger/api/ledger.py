"""`Ledger`: all the parts of the Python interface in one class."""

from propledger.api.explaining import ExplainMethods
from propledger.api.funds import FundMethods
from propledger.api.lasting import LastingMethods
from propledger.api.mending import MendingMethods
from propledger.api.production import ProductionMethods
from propledger.api.recording import RecordingMethods
from propledger.api.reporting import ReportMethods
from propledger.api.returns import ReturnMethods
from propledger.api.series import SeriesMethods
from propledger.api.signing import SigningMethods


class Ledger(
    RecordingMethods,
    MendingMethods,
    ReturnMethods,
    SeriesMethods,
    SigningMethods,
    ProductionMethods,
    ExplainMethods,
    FundMethods,
    ReportMethods,
    LastingMethods,
):
    """A ledger in a SQLite file, at a PostgreSQL URL, or in ":memory:". Only methods that write create it.

    Every query takes the cut as `as_of` and `commit`. Refusals are `LedgerError`s, and notices go to
    the `propledger` logger.
    """
