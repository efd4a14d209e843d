"""Brings a checkpoint of an older format, as plain data, up to today's."""

from typing import Any, Final

_MEMBER_PARTS: Final = {
    "controls": "ceilings restricted killed grants",
    "connection": "connected online pulled_by_disconnect explain",
    "risk": "limits global_limits trip_limit trips",
    "account": "holdings credits charges capital_days",
    "conduct": "tallies calls locks_counted",
    "ids": "ids_today auto_ids",
}
_STOCK_ROW: Final = """symbol underlying number listed traded sole rfq is_open waived last away volume locks close tier
    phase halted ssr uptick lead permitted flights deferred"""


def _from_format_1(state: dict[str, Any]) -> None:
    """There a member's fields stood side by side, and a stock was a row that began with a series' fields."""
    for member in state["members"].values():
        member |= {part: {name: member[name] for name in names.split()} for part, names in _MEMBER_PARTS.items()}
    state["stocks"] = {name: dict(zip(_STOCK_ROW.split(), row, strict=True)) for name, row in state["stocks"].items()}


def _from_format_3(saved: dict[str, Any]) -> None:
    """There what supervision keeps of a player was part of its record."""
    saved["watches"] = {name: each.pop("supervision", {}) for name, each in saved.get("records", {}).items()}


def migrated(saved: dict[str, Any], number: int) -> dict[str, Any]:
    if number == 1:
        _from_format_1(saved["state"])
    _from_format_3(saved)
    return saved
