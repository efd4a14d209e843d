"""The workstation: on a new session, a resumed one, a replay or a server."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from engine.gateway.room import Room
from engine.journal.journal import Journal
from engine.model import commands as cmd
from engine.model.text import InputError
from engine.practice.scenario import PLAYER, Drill, Scenario, new_seed
from engine.session.attempts import Verdict
from engine.session.session import Session
from workstation.app import Workstation
from workstation.cli import scenarios
from workstation.cli.saved_sessions import find_attempt, find_session, new_session_path
from workstation.cli.scenarios import tune_for_latency
from workstation.desk.desk import Desk
from workstation.drills.files import drill_paths, find_drill
from workstation.link.revisiting import RevisitingLink
from workstation.screens.review import Rivals
from workstation.screens.terminal import check_terminal, replace_unreadable_bytes
from workstation.settings.preferences import Preferences, load_settings, stray_variables
from workstation.widgets.theming import load_palette

DEFAULT_URL = "http://127.0.0.1:8750"


def main(arguments: Namespace) -> int:
    settings = load_settings(arguments)
    load_palette(settings.theme)
    if arguments.command == "monitor" or arguments.connect or arguments.watch:
        return _connect(arguments, settings)
    if arguments.command == "replay":
        return _replay(arguments, settings)
    if arguments.resume is not None:
        path = find_session(settings.data, arguments.resume or None)
        check_terminal()
        scenarios.progress(f"Resuming {path.stem}…")
        journal = Journal.resume(path)
        journal.session.submit(cmd.Logon(journal.reader.member or PLAYER))
        if (drill := journal.session.scenario.drill) and drill.exam and journal.session.steps:
            journal.session.submit(cmd.Finish())  # Leaving an exam ends it.
        return _show(_app(journal, settings, [f"Resumed {path.stem}. Your quotes were pulled; your orders stand"]))
    scenario, notes = scenarios.practice(arguments, settings, arguments.command or "practice")
    return embed(scenario, settings, notes)


def _start(scenario: Scenario, settings: Preferences) -> Journal:
    speed = 1.0 if scenario.drill and scenario.drill.exam else settings.speed
    return Journal.start(new_session_path(settings.data, scenario.title), scenario, PLAYER, speed)


def _next_attempt(scenario: Scenario, settings: Preferences) -> Scenario:
    """After a resume, a drill is drawn again from its file, if that can be found."""
    if scenario.drill and scenario.drill.name in drill_paths() and settings.given_seed is None:
        return find_drill(scenario.drill.name)[1].scenario(scenario.drill.name, new_seed())
    return scenario


def _link(room: Room, member: str, settings: Preferences, again: Callable[[], Scenario]) -> RevisitingLink:
    def branch(session: Session) -> Room:
        journal = Journal.branch(new_session_path(settings.data, f"{session.scenario.title}-again"), session, member)
        return Room(journal.session, journal, lambda: _start(again(), settings))

    return RevisitingLink(room, member, branch)


def _rivals(room: Room | None = None) -> Rivals:
    """They play the room's own scenario if it is the one in question, and otherwise the drill file of that name."""
    known: dict[tuple[str, int], dict[str, Verdict]] = {}

    async def rivals(drill: Drill, seed: int) -> dict[str, Verdict]:
        from workstation.backtest.rivals import verdicts

        scenario = room.session.scenario if room else None
        if not (scenario and scenario.seed == seed):
            with suppress(InputError):
                scenario = find_drill(drill.name)[1].scenario(drill.name, seed) if drill.name in drill_paths() else None
        if (drill.name, seed) not in known and scenario and scenario.drill and scenario.drill.goals == drill.goals:
            known[drill.name, seed] = await verdicts(scenario)
        return known.get((drill.name, seed), {})

    return rivals


def _app(
    journal: Journal,
    settings: Preferences,
    notes: list[str],
    again: Callable[[], Scenario] | None = None,
    guided: bool = False,
) -> Workstation:
    scenario = journal.session.scenario
    following = again or partial(_next_attempt, scenario, settings)
    room = Room(journal.session, journal, lambda: _start(following(), settings))
    desk = Desk(_link(room, journal.reader.member or PLAYER, settings, following), settings)
    for note in (*notes, *(each.text() for each in journal.refused)):
        desk.say(note)
    return Workstation(desk, guided, scenario.title == "demo" and not journal.session.steps, rivals=_rivals(room))


def embed(
    scenario: Scenario, settings: Preferences, notes: list[str], again: Callable[[], Scenario] | None = None
) -> int:
    """`again` gives the scenario to start over with, if that is not the same one."""
    check_terminal()
    guided = scenario.title == "practice" and settings.guide and not (settings.data / "guide-seen").exists()
    return _show(_app(_start(scenario, settings), settings, notes, again, guided))


def _connect(arguments: Namespace, settings: Preferences) -> int:
    from workstation.link.remote import RemoteLink

    if not settings.token:
        raise InputError(
            "Connecting needs a token. Set QUOTEDESK_TOKEN, or give --token; `quotedesk token ID` issues one."
        )
    link = RemoteLink(arguments.connect or DEFAULT_URL, settings.token.strip(), arguments.tls_ca, arguments.watch)
    link.probe()
    return _show(Workstation(Desk(link, settings), monitors=arguments.command == "monitor", rivals=_rivals()))


def _replay(arguments: Namespace, settings: Preferences) -> int:
    from engine.gateway.replay import Replay
    from engine.journal.store import JournalReader

    reader = JournalReader(
        find_attempt(settings.data, arguments.session, arguments.member, arguments.drill, arguments.attempt)
    )
    replay = Replay(reader)
    players = [name for name, member in replay.session.state.members.items() if not member.house]
    member = arguments.member or reader.member or next(iter(players), "")
    link = _link(replay, member, settings, partial(_next_attempt, replay.session.scenario, settings))
    return _show(Workstation(Desk(link, settings), rivals=_rivals()))


def _show(app: Workstation) -> int:
    check_terminal()
    for warning in stray_variables():
        app.desk.say(warning, "warning")
    replace_unreadable_bytes()
    tune_for_latency()
    app.run()
    return 1 if app.return_code is None else app.return_code
