"""One attempt at a drill, from its start to its verdicts. A session with no drill has one that never ends."""

from collections.abc import Sequence

from engine.accounts import positions
from engine.messages import Verdict
from engine.model import commands as cmd
from engine.model import events as ev
from engine.review.recorder import Recorder
from engine.scoring import fair_play, goals
from engine.scoring.measures import measures
from engine.state import Member

Standing = tuple[tuple[float, bool], ...]
"""Each goal's figure, and whether that meets it."""


class Attempt:
    def __init__(self, recorder: Recorder, seed: int) -> None:
        self._recorder, self._public, self._seed = recorder, recorder.public, seed
        self.finished = False
        """The player has ended it."""
        self.unscored = ""
        """Why it gets no score."""
        self.verdicts: dict[str, Verdict] = {}
        self.decided: dict[str, Standing] = {}
        """In a round, how each player stood when its time to decide ran out."""

    @property
    def over(self) -> bool:
        drill = self._public.drill
        return drill is not None and (self.finished or self._public.steps >= drill.steps)

    @property
    def is_scored(self) -> bool:
        """Whether it is under way and will get a score. Until it ends, nothing that is secret is shown."""
        return self._public.drill is not None and not (self.over or self.unscored)

    def check(self, command: cmd.Command, is_paused: bool) -> str | None:
        """Raises Refusal for what may not be done. Returns the word of a command that would cost the score."""
        if (drill := self._public.drill) is None:
            return None
        if is_paused and not self._public.steps:
            fair_play.check_before_start(drill, command)
        fair_play.check_allowed(drill, self._public.state, self.over, command)
        return fair_play.unfair_word(drill, self._public.state, command) if self.is_scored else None

    def note(self, command: cmd.Command, events: Sequence[ev.Event], unfair: str | None) -> None:
        is_on = self._public.drill and not self.over
        if is_on and isinstance(command, cmd.MemberCommand) and (who := self._public.state.find_member(command.member)):
            self._recorder.record(who.name).attended |= not isinstance(command, cmd.Explain | cmd.Disconnect)
        if unfair and not (events and all(isinstance(each, ev.Rejected) for each in events)):
            self.unscored = f"`{unfair}` was used, so this attempt is not scored."

    def was_played(self, member: Member) -> bool:
        """Whether the player has quoted or sent an order in it."""
        ids = member.ids
        return bool(self._recorder.record(member.name).sent or member.executions or ids.auto_ids or ids.ids_today)

    def goals(self, member: Member) -> Standing:
        """A round's would give away its answer."""
        if self._public.drill and self._public.drill.is_round:
            return ()
        verdict = self.verdict(member)
        return verdict.goals if verdict else self._standing(member, revealed=False)

    def _standing(self, member: Member, revealed: bool) -> Standing:
        if (drill := self._public.drill) is None:
            return ()
        figures = measures(self._recorder, member, revealed)
        return tuple((figures[goal.measure], goals.is_met(goal, figures[goal.measure])) for goal in drill.goals)

    def verdict(self, member: Member) -> Verdict | None:
        drill = self._public.drill
        if drill and self.over and member.name not in self.verdicts and fair_play.is_player(member):
            found = self.decided.get(member.name) or self._standing(member, revealed=True)
            early = self._public.steps < drill.steps
            score = None if self.unscored else goals.score(drill, [value for value, _ in found])
            remark = self.unscored or "You ended it early, and only a whole attempt passes." * (early and drill.solo)
            passed = not remark and (score or 0) >= (drill.pass_mark or 100)
            money = positions.profit(self._public.state, member), self._recorder.books(member, is_final=True).edge
            sentence = drill.if_right if all(met for _, met in found) else drill.if_wrong
            self.verdicts[member.name] = Verdict(found, score, passed, *money, self._seed, remark, sentence)
        return self.verdicts.get(member.name)

    def judge(self) -> None:
        """Runs after each step. Once it is over, makes every player's verdict."""
        if (drill := self._public.drill) and drill.decide_steps == self._public.steps > 0:
            players = filter(fair_play.is_player, self._public.state.players())
            self.decided = {each.name: self._standing(each, revealed=False) for each in players}
        for member in self._public.state.members.values() if self.over else ():
            self.verdict(member)
