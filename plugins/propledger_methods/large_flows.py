"""Which external cash flows are large (GIPS 22.A.20). The standards leave the level to the asset owner."""

from propledger.plugin import Amounts, Bools, Field, Floats, Parameters, recent_net_flow, step

# Keeps a flow of exactly the level large, whichever way the product rounds.
ROUNDING = 1 - 1e-12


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


@step("GIPS 22.A.20")
def large(flow_size: float, starting_value: float, large_flow: float, large_amount: float | None) -> bool:
    """A flow is large from a set amount, or else from a share of the value at the period's start."""
    level = large_flow * abs(starting_value) if large_amount is None else large_amount
    return abs(flow_size) >= level * ROUNDING


def large_flows(flows: Amounts, opening: Floats, policy: LargeFlowPolicy) -> Bools:
    """`flows` are signed, and `opening` is the opening value of each one's period."""
    size = recent_net_flow(flows, policy.large_window)
    found: Bools = large(size, opening, policy.large_flow, policy.large_amount) & (flows.amount != 0)
    return found
