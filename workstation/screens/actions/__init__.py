"""What each key of the trading screen does: a function of that screen, under the name of its action."""

from typing import Final

from workstation.screens.actions import looking, practice, quoting, trading

HANDLERS: Final = quoting.HANDLERS | looking.HANDLERS | trading.HANDLERS | practice.HANDLERS
