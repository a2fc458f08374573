"""The facts as known at a cut."""
