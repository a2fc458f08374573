"""The methods' arithmetic as it was before each erratum. It runs only for an earlier engine's figures."""

from propledger_methods.superseded import unitized

__all__ = ["unitized"]
