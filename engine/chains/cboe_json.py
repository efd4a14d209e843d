"""Cboe's `delayed_quotes` JSON."""

import json

from engine.chains import cells
from engine.chains.model import ChainSeries, Findings, Skipped
from engine.model.symbols import NAME, Contract, read_contract
from engine.model.text import InputError


def read_json(text: str) -> Findings:
    try:
        document = json.loads(text, parse_float=str, parse_int=str)
        data = document.get("data", document)
        options = list(data["options"])
    except json.JSONDecodeError as error:
        raise InputError(f"its JSON breaks at line {error.lineno}, column {error.colno}. Download it again.") from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("it is JSON, but has no list at data.options. Use Cboe's delayed_quotes file.") from None
    found = Findings("Cboe JSON", index=data.get("security_type") == "index")
    symbol = str(data.get("symbol", "")).lstrip("^_$").upper()
    found.symbol = symbol if NAME.fullmatch(symbol) else None
    if when := cells.moment(f"{document.get('timestamp')} UTC", None):
        found.day, found.clock = when
    try:
        found.price = cells.amount(str(data.get("current_price"))) or None
    except ValueError as error:
        found.notes.append(f"current_price: {error}.")
    series: dict[Contract, ChainSeries] = {}
    for number, option in enumerate(options, 1):
        try:
            contract = read_contract(str(option.get("option"))) if isinstance(option, dict) else None
            if contract is None or contract in series:
                raise ValueError("it has no option symbol of its own")
            series[contract] = ChainSeries(contract, *(cells.amount(str(option.get(side))) for side in ("bid", "ask")))
        except ValueError as error:
            found.skipped.append(Skipped(1, f"option {number}: {error}"))
    found.series = list(series.values())
    return found
