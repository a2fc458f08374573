"""Vectorised building blocks for methodologies. Plugins import them from `propledger.plugin`."""
