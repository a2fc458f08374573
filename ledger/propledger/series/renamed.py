"""A definition follows the entities that it names through a rename."""

from typing import Any

from propledger.facts.amendments import Amendments


def under_todays_names(stored: dict[str, Any], amendments: Amendments) -> dict[str, Any]:
    """For a stored definition, or one of its segments, members or market sizes."""
    today, follows = amendments.today, dict(stored)
    for key, value in stored.items():
        if key == "entity":
            follows[key] = [today(name) for name in value]
        elif key == "where":
            follows[key] = {name: [today(each, name) for each in values] for name, values in value.items()}
        elif key == "set" and isinstance(value.get("shape"), str):
            follows[key] = value | {"shape": today(value["shape"])}
        elif key == "members":
            by = stored.get("method_by") or ""
            follows[key] = {
                today(each, by): under_todays_names(rule, amendments) for each, rule in value.items()
            }
        elif key == "segment" and isinstance(value, dict):
            follows[key] = {name: today(each, name) for name, each in value.items()}
        elif key in ("segment", "market_size"):
            follows[key] = [under_todays_names(each, amendments) for each in value]
    return follows
