"""Takes one index through its events, and each of its days through every check."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from indexledger.handlers.commands.proof.actions import Actions
from indexledger.handlers.commands.proof.carried import Moves
from indexledger.handlers.commands.proof.cases import kept_by
from indexledger.handlers.commands.proof.closes import check_closes, check_rates
from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.ex_dates import Exchanges
from indexledger.handlers.commands.proof.figures import CheckFailedError, Details, MismatchError, Step
from indexledger.handlers.commands.proof.holdings import Holdings, Prices
from indexledger.handlers.commands.proof.levels import Levels
from indexledger.handlers.commands.proof.messages import Inbox, Sight
from indexledger.handlers.commands.proof.rates import Rates
from indexledger.handlers.commands.proof.restatements import Restatements
from indexledger.handlers.commands.proof.series import check_series
from indexledger.handlers.commands.proof.survey import Reading, Survey

NOTICES = (
    "IndexBlocked",
    "IndexResumed",
    "IndexTerminated",
    "ReviewAnnounced",
    "ChangesAnnounced",
    "DayHeld",
    "AlertsAcknowledged",
)


class Follower:
    def __init__(self, index: str, surveys: Mapping[str, Survey], inbox: Inbox, has_every_message: bool) -> None:
        self._index, self._surveys, self._survey = index, surveys, surveys[index]
        self._inbox, self._has_every_message = inbox, has_every_message
        self._held, self._rates = Holdings(), Rates()
        self.levels = Levels(self._held)
        self._restatements = Restatements(index, self._survey, self._held, self._closing_prices)
        self._kept = lru_cache(maxsize=2)(lambda position: kept_by(list(self._survey.cases.values()), position))
        self._exchanges = lru_cache(maxsize=2)(Exchanges)
        self._today: list[Step] = []
        self._children: dict[str, Details] = {}
        self._moves: Moves = {}

    def read(self, step: Step) -> None:
        try:
            if step.kind == "LevelPublished":
                self._close(step)
            elif step.kind == "HistoryRestated":
                self._go_back(step)
            elif step.kind == "InboxRead":
                self._restatements.end()
            elif step.kind not in NOTICES:
                self._today.append(step)
        except MismatchError as error:
            raise self._failure(step, error) from None

    def finish(self) -> None:
        self._restatements.finish()
        self._expect_no_open_day()

    def _go_back(self, step: Step) -> None:
        self._restatements.end()
        self._expect_no_open_day()
        book = step.details["book"]
        self._held.go_back(book, self._closing_prices(book))
        self.levels.go_back(book)
        self._restatements.begin(step)

    def _close(self, level: Step) -> None:
        steps, self._today, close = self._today, [], level.details
        reading = self._survey.last_reading(level.position, close["date"]) if self._has_every_message else None
        sight = reading and self._sight(reading, close)
        day = Day(self._index, steps, level, self._held, sight, self._rates, self._exchanges) if sight else None
        self._open(steps, day)
        prices = self._closing_prices(close)
        self.levels.close(close, prices)
        if day and reading:
            self._check_inputs(day, reading, prices)
        self._restatements.close(steps, close, prices)
        self._held.close(close, prices)

    def _open(self, steps: list[Step], day: Day | None) -> None:
        """Applies a day's events, and checks its actions on the holdings that they found."""
        if day and day.edition == 1:
            # That edition did not tell a day again for a late action that changed no number.
            then = Reading(day.level.position, day.level.position)
            day = replace(day, sight=self._sight(then, day.close), rates=Rates())
        actions = Actions(day) if day and "inputs" not in day.close else None
        self._children, self._moves = dict(self._held.children), actions.moves if actions else {}
        for step in steps:
            if actions and step.position == actions.start:
                actions.check()
            self._apply(step)
        if actions and day and actions.start == day.level.position:
            actions.check()

    def _apply(self, step: Step) -> None:
        try:
            self._held.apply(step.kind, step.details)
            self.levels.read(step.kind, step.details)
        except MismatchError as error:
            raise self._failure(step, error) from None
        # What the close does to a spun-off child has no cause, and the carried prices come before it.
        if step.kind in ("SpinOffAdded", "ConstituentDeleted", "TakenForward") or (
            step.kind == "SpinOffFollowed" and step.details.get("causes")
        ):
            self._children = dict(self._held.children)

    def _check_inputs(self, day: Day, reading: Reading, prices: Prices | None) -> None:
        try:
            if "inputs" in day.close:
                self._check_series(day, reading)
            elif prices:
                check_rates(day)
                check_closes(day, prices, self._children, self._moves)
        except MismatchError:
            if day.sight.by_arrival <= day.level.position:
                raise
            # The revisions that came after a day of the first edition may have been judged by a later one.
            sight = replace(day.sight, by_arrival=day.level.position)
            self._check_inputs(replace(day, sight=sight, rates=Rates()), reading, prices)

    def _check_series(self, day: Day, reading: Reading) -> None:
        if not (parent := self._surveys.get(self._held.rules["derived"]["parent"])):
            return
        position = self._kept(reading.position).parent_at or reading.through
        if day.edition == 1 and self._was_left_behind(reading.position):
            position = day.level.position
        check_series(day, parent, position)

    def _was_left_behind(self, position: int) -> bool:
        """Before cases had `parent_at`, a series that could not follow its parent had a case whose replay stopped."""
        cases = [case for case in self._survey.cases.values() if case.updates[0].position <= position]
        held = [case.figures(position) for case in cases if case.status(position) in ("pending", "rejected")]
        return any("version" not in figures and figures["impact"].get("blocked") for figures in held)

    def _sight(self, reading: Reading, close: Details) -> Sight:
        hidden = self._kept(reading.position).hidden_on(close["date"])
        return Sight(self._inbox, reading.through, hidden, reading.through if close.get("edition", 1) == 1 else 0)

    def _closing_prices(self, close: Details) -> Prices | None:
        sources = close.get("sources", [])
        if not (self._has_every_message or all(position in self._inbox.at for position in sources)):
            return None
        return Prices.of([*(self._inbox.read(position)["closes"] for position in sources), close.get("marks", {})])

    def _expect_no_open_day(self) -> None:
        for step in self._today:
            raise self._failure(step, MismatchError(f"its {step.kind} is followed by no level"))

    def _failure(self, step: Step, error: MismatchError) -> CheckFailedError:
        return CheckFailedError(f"{self._index} on {step.details['date']}: {error} (position {step.position})")
