"""Named series: definitions, splices, freezing, publication and reproduction."""
