"""A synthetic ledger that shows the product's whole story."""

from propledger.demo.story import run_demo

__all__ = ["run_demo"]
