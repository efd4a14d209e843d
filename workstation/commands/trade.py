"""`quotedesk` and `quotedesk demo`: the workstation."""

import gc
import sys
from argparse import Namespace

from engine.model.text import InputError
from engine.practice.scenario import PLAYER, Scenario
from engine.session.runner import Runner
from workstation.app import Workstation
from workstation.commands import scenarios
from workstation.desk.desk import Desk
from workstation.link.embedded import EmbeddedLink
from workstation.settings import Preferences, load_settings
from workstation.theming import load_palette


def main(arguments: Namespace) -> int:
    settings = load_settings(arguments)
    load_palette(settings.theme)
    scenario, notes = scenarios.practice(arguments, settings, arguments.command or "practice")
    return embed(scenario, settings, notes)


def embed(scenario: Scenario, settings: Preferences, notes: list[str]) -> int:
    desk = Desk(EmbeddedLink(Runner(scenarios.started(scenario, settings.speed)), PLAYER), settings)
    for note in notes:
        desk.say(note)
    guided = scenario.title == "practice" and settings.guide and not (settings.data / "guide-seen").exists()
    return show(Workstation(desk, guided, starts_quoted=scenario.title == "demo"))


def show(app: Workstation) -> int:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("The workstation needs a terminal. With none, use `quotedesk run` for a script.")
    # The listing lives as long as the program. Left to the collector, walking it would stall a key press.
    gc.freeze()
    app.run()
    return app.return_code or 0
