"""Drill files: TOML that a teacher can copy and edit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from engine.model import commands as cmd
from engine.model.calendar import DEFAULT_START
from engine.model.text import InputError, allowed, echo, suggestion
from engine.model.venues import Venue
from engine.model.vocabulary import Kind
from engine.practice import classes, scenario
from engine.practice.scenario import PLAYER, PRESETS, STEPS_A_SECOND, Scenario
from engine.script import words
from engine.script.reader import ScriptReader
from engine.session.goals import MEASURES
from workstation.settings import folders
from workstation.settings.tomlfile import Table, Word, load


def _commands(script: str, players: Sequence[str] = (PLAYER,)) -> tuple[cmd.AnyCommand, ...]:
    """A line that names ME is run for each player."""
    parts = [re.split(rf"\b{PLAYER}\b", line) for line in script.splitlines()]
    script = "\n".join(name.join(line) for line in parts for name in (players if len(line) > 1 else [""]))
    try:
        return tuple(line.command for line in ScriptReader(None).read(script, "line"))
    except words.ScriptError as error:
        raise ValueError(f"in its line {error.line}: {error.problem}") from None


def _known(word: str, choices: list[str]) -> str:
    if word not in choices:
        raise ValueError(f"{echo(word)} is not allowed. {allowed(word, choices)}.")
    return word


class GoalEntry(Table):
    text: str
    measure: Word[str]
    at_least: float | None = None
    at_most: float | None = None

    @model_validator(mode="after")
    def _measurable(self) -> Self:
        _known(self.measure, list(MEASURES))
        if self.at_least is None and self.at_most is None:
            raise ValueError("a goal needs at_least or at_most.")
        return self


class CueEntry(Table):
    at: float = Field(ge=0, le=86_400)
    say: str = ""
    do: str = ""

    @field_validator("do")
    @classmethod
    def _parses(cls, script: str) -> str:
        _commands(script)
        return script


class Move(Table):
    """Lines for the command line, typed `at` a second and then again `every` so many."""

    at: float = Field(0, ge=0)
    every: float | None = Field(None, ge=0.1)
    until: float | None = None
    do: str


class DrillFile(Table):
    title: str
    seconds: int = Field(ge=5, le=23_400)
    brief: str
    debrief: str
    preset: Word[str] = "normal"
    venue: Word[Venue] = Venue.ARCA
    classes: list[Word[str]] = Field(["xyz"], min_length=1)
    role: Word[Literal["lead", "mm"]] = "lead"
    start: str = "09:30"
    setup: str = ""
    goals: list[GoalEntry] = Field(min_length=1)
    cues: list[CueEntry] = []
    solution: list[Move] = []

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _known(self.preset, list(PRESETS))
        for name in self.classes:
            _known(name, [each.lower() for each in classes.MADE_UP])
        _commands(f"at {self.start}")
        _commands(self.setup)
        return self

    def scenario(self, name: str, seed: int, players: Sequence[str] = (PLAYER,)) -> Scenario:
        """A class has one lead, so where players share a market only the first can be it."""
        plans = classes.made_up(tuple(dict.fromkeys(each.upper() for each in self.classes)))
        seat: list[cmd.AnyCommand] = []
        for player in players:
            seat += [cmd.Admit(player, Kind.MARKET_MAKER), plans[0].seat(player, self.role == "lead" and not seat)]
        cues = tuple(
            scenario.Cue(max(round(cue.at * STEPS_A_SECOND), 1), cue.say, _commands(cue.do, players))
            for cue in self.cues
        )
        goals = tuple(scenario.Goal(**goal.model_dump()) for goal in self.goals)
        drill = scenario.Drill(
            name, self.title, self.brief.strip(), self.debrief.strip(), self.seconds * STEPS_A_SECOND, goals
        )
        setup = (*seat, *_commands(self.setup, players))
        start, rules = words.clock(self.start.strip()), (cmd.ChooseVenue(self.venue),)
        return Scenario(name, seed, self.preset, DEFAULT_START, start, rules, plans, setup, cues, drill)


def drill_paths() -> dict[str, Path]:
    """The shipped drills in teaching order, then the user's own. A leading number only sorts them."""
    places = (Path(__file__).parent / "shipped", folders.config_folder() / "drills")
    return {drill_name(path): path for place in places for path in sorted(place.glob("*.[tT][oO][mM][lL]"))}


def drill_name(path: Path) -> str:
    return path.stem.lower().lstrip("0123456789").lstrip("-") or path.stem


def find_drill(name: str) -> tuple[str, DrillFile]:
    """By name, or by the path of a file."""
    known = drill_paths()
    path = known.get(name.lower(), Path(name))
    if name.lower() not in known and not path.suffix and not path.exists():
        raise InputError(f"There is no drill {echo(name)}. {suggestion(name, known)} `quotedesk drill` lists them.")
    return drill_name(path), load(DrillFile, path)
