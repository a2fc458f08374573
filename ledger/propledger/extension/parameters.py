"""The settings that a plugin offers its users."""

from propledger.core.models import Settings


class Parameters(Settings):
    """Base class for a rule's parameters. Give every field a default and a description."""
