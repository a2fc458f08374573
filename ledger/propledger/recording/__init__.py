"""Putting events into the ledger without counting anything twice or undoing a fix."""
