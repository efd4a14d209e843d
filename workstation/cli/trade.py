"""The workstation: on a new session, a resumed one, a replay or a server."""

from argparse import Namespace

from engine.gateway.room import Room
from engine.journal.journal import Journal
from engine.model import commands as cmd
from engine.model.text import InputError
from engine.practice.scenario import PLAYER, Scenario
from workstation.app import Workstation
from workstation.cli import scenarios
from workstation.cli.saved_sessions import find_session, new_session_path
from workstation.cli.scenarios import tune_for_latency
from workstation.desk.desk import Desk
from workstation.link.embedded import EmbeddedLink
from workstation.screens.terminal import check_terminal, replace_unreadable_bytes
from workstation.settings.preferences import Preferences, load_settings, stray_variables
from workstation.widgets.theming import load_palette

DEFAULT_URL = "http://127.0.0.1:8750"


def main(arguments: Namespace) -> int:
    settings = load_settings(arguments)
    load_palette(settings.theme)
    if arguments.command == "monitor" or arguments.connect:
        return _connect(arguments, settings)
    if arguments.command == "replay":
        return _replay(arguments, settings)
    if arguments.resume is not None:
        path = find_session(settings.data, arguments.resume or None)
        check_terminal()
        scenarios.progress(f"Resuming {path.stem}…")
        journal = Journal.resume(path)
        journal.session.submit(cmd.Logon(journal.reader.member or PLAYER))
        return _show(
            Workstation(_desk(journal, settings, [f"Resumed {path.stem}. Your quotes were pulled; your orders stand"]))
        )
    scenario, notes = scenarios.practice(arguments, settings, arguments.command or "practice")
    return embed(scenario, settings, notes)


def _start(scenario: Scenario, settings: Preferences) -> Journal:
    return Journal.start(new_session_path(settings.data, scenario.title), scenario, PLAYER, settings.speed)


def _desk(journal: Journal, settings: Preferences, notes: list[str]) -> Desk:
    room = Room(journal.session, journal, lambda: _start(journal.session.scenario, settings))
    desk = Desk(EmbeddedLink(room, journal.reader.member or PLAYER), settings)
    for note in (*notes, *(each.text() for each in journal.refused)):
        desk.say(note)
    return desk


def embed(scenario: Scenario, settings: Preferences, notes: list[str]) -> int:
    check_terminal()
    guided = scenario.title == "practice" and settings.guide and not (settings.data / "guide-seen").exists()
    return _show(
        Workstation(_desk(_start(scenario, settings), settings, notes), guided, starts_quoted=scenario.title == "demo")
    )


def _connect(arguments: Namespace, settings: Preferences) -> int:
    from workstation.link.remote import RemoteLink

    if not settings.token:
        raise InputError(
            "Connecting needs a token. Set QUOTEDESK_TOKEN, or give --token; `quotedesk token ID` issues one."
        )
    link = RemoteLink(arguments.connect or DEFAULT_URL, settings.token.strip(), arguments.tls_ca)
    link.probe()
    return _show(Workstation(Desk(link, settings), monitors=arguments.command == "monitor"))


def _replay(arguments: Namespace, settings: Preferences) -> int:
    from engine.gateway.replay import Replay
    from engine.journal.store import JournalReader

    reader = JournalReader(find_session(settings.data, arguments.session))
    replay = Replay(reader)
    players = [name for name, member in replay.session.state.members.items() if not member.house]
    return _show(
        Workstation(Desk(EmbeddedLink(replay, arguments.member or reader.member or next(iter(players), "")), settings))
    )


def _show(app: Workstation) -> int:
    check_terminal()
    for warning in stray_variables():
        app.desk.say(warning, "warning")
    replace_unreadable_bytes()
    tune_for_latency()
    app.run()
    return 1 if app.return_code is None else app.return_code
