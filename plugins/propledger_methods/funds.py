"""What the rules and checks for funds share."""

from propledger.plugin import FUND_FLOWS as FLOWS
from propledger.plugin import FlowTiming, FundRecord, at_start_of_day

__all__ = ["FLOWS", "FLOW_TIMING", "FlowTiming", "FundRecord", "at_start_of_day"]

FLOW_TIMING = "when in its day a flow happens; mixed takes inflows at the start and outflows at the end"
