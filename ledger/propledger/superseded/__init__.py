"""The library's arithmetic as it was before each erratum. It runs only for an earlier engine's figures."""
