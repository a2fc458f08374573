"""The versions of the ledger's format."""

FORMAT = "2"
# These formats have today's tables, so a user who may not upgrade one can still use it.
USABLE_FORMATS = ("1", "2")
FORMAT_TABLE = "ledger_format"
