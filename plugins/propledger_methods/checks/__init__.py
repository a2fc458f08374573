"""The built-in rules of `propledger check`."""
