"""Which external cash flows are large (GIPS 22.A.20). The standards leave the level to the asset owner."""

import numpy as np

from propledger.plugin import Amounts, Bools, Field, Floats, Parameters, entity_day, expand, total


class LargeFlowPolicy(Parameters):
    large_flow: float = Field(
        0.1, ge=0, description="a flow is large from this share of the period's opening value"
    )
    large_amount: float | None = Field(
        None, gt=0, description="if set, a flow is large from this amount instead"
    )
    large_window: int = Field(
        0, ge=0, le=366, description="0 tests single flows; N tests their net sum over the last N days"
    )


def large_flows(flows: Amounts, opening: Floats, policy: LargeFlowPolicy) -> Bools:
    """`flows` are signed, and `opening` is the opening value of each one's period."""
    size = flows.amount
    if policy.large_window:
        first = np.searchsorted(flows.key, entity_day(flows.entity, flows.day - policy.large_window), "right")
        flow, step = expand(np.searchsorted(flows.key, flows.key, "right") - first)
        size = total(flow, flows.amount[first[flow] + step], len(flows))
    level = policy.large_amount or policy.large_flow * np.abs(opening)
    # The margin keeps a flow of exactly the level large, whichever way the product rounds.
    return np.asarray((np.abs(size) >= level * (1 - 1e-12)) & (flows.amount != 0))
