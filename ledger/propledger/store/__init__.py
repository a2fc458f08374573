"""The append-only tables, their hash chain, and reading them back."""
