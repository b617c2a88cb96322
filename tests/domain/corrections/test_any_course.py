"""A state machine: whatever is sent and decided, no number changes without its case, and corrections come out right.

Each seed is one course of events. COURSES=100-400 tries others, and a failure prints the steps that led to it.
"""

import os
import random
from contextlib import contextmanager, suppress
from fractions import Fraction

import pytest
from tiny import Ledger, cancelled, close, revised, submissions

from indexledger.domain.errors import RefusedError
from indexledger.handlers.commands.ingest import ingest
from indexledger.projections.queries import Queries
from tests.domain.corrections import happenings
from tests.domain.corrections.happenings import DAYS, PARENTS

SEEDS = range(*map(int, os.environ.get("COURSES", "0-5").split("-")))
VERDICTS = [["restate"], ["restate", "forward"], ["restate", "forward", "reject"]]
SENDERS = ["olga", "rita", "tom"]
SERIES = ["pr", "tr", "ntr"]
STEPS = 12


class Crash(Exception):
    pass


class Midway(Ledger):
    """Reads at the very position given, even between two restatements of one command."""

    def __init__(self, ledger):
        self.database = ledger.database

    @contextmanager
    def reading(self, known_at=None):
        with self.database.read() as connection:
            yield Queries(connection, known_at)


def published(ledger, name, known_at=None):
    """By day: the level, and the holdings at the close and the open."""
    if name in "YZH":
        return {row["date"]: (row, [], []) for row in ledger.levels(name, known_at)}
    held = {"index": name, "known_at": known_at}
    return {
        row["date"]: (row, *(priced(ledger.holdings(row["date"], at_open=at, **held)) for at in (False, True)))
        for row in ledger.levels(name, known_at)
    }


def priced(holdings):
    return {row["security"]: (row["shares"], row["price"], row["weight"]) for row in holdings}


def changed_days(before, after):
    last = max(before, default="")
    return sorted(date for date in {*before, *after} if date <= last and before.get(date) != after.get(date))


def growth(before, after):
    return [Fraction(after[0][series]) / Fraction(before[0][series]) for series in SERIES]


class Course:
    def __init__(self, new_ledger, seed):
        self.new_ledger, self.ledger, self.chance = new_ledger, new_ledger(), random.Random(seed)
        self.verdicts = VERDICTS[seed % len(VERDICTS)]
        self.thresholds = [0, 0, 100] if "forward" in self.verdicts else [0]
        self.sent, self.latest, self.sender, self.answers = [], {}, {}, {}
        self.days, self.halted, self.settled = 0, set(), set()
        self.stood, self.windows = {name: {} for name in PARENTS}, {name: {} for name in PARENTS}

    def run(self):
        self.send([*happenings.MARKET, *(self.definition(name) for name in PARENTS)])
        for _ in range(4):
            self.close_a_day()
        steps = [self.send_facts] * 3 + [self.revise, self.redefine, self.close_a_day] + [self.decide] * 2
        for _ in range(STEPS):
            self.chance.choice(steps)()
        self.settle()
        self.check_the_outcome()
        self.check_that_no_past_answer_changed()

    # What can happen

    def send(self, messages, how="whole"):
        actor = self.chance.choice(SENDERS)
        print(actor, how, messages)
        if how == "dies before the commit":
            with suppress(Crash), self.ledger.writing(actor) as session:
                ingest(session, submissions(messages))
                raise Crash
        else:
            (self.ledger.send if how == "whole" else self.ledger.store)(messages, actor=actor)
            self.sent += [message for message in messages if message["type"] != "close"]
            self.latest |= {message["id"]: message for message in messages}
            self.sender |= {message["id"]: actor for message in messages}
        self.check_every_change()

    def send_somehow(self, messages):
        """After a death, the next command finds the facts of several senders."""
        self.send(
            messages, self.chance.choice(["whole"] * 6 + ["dies after the inbox"] * 2 + ["dies before the commit"])
        )

    def facts(self):
        return happenings.fact(self.chance, DAYS[1 : self.days + self.chance.choice([0, 0, 2])], self.thresholds)

    def definition(self, name):
        return happenings.definition(self.chance, name, self.thresholds)

    def send_facts(self, *along):
        facts = [fact for _ in range(self.chance.randint(1, 3)) for fact in self.facts()]
        self.send_somehow([*along, *(fact | {"id": f"fact-{n}"} for n, fact in enumerate(facts, len(self.sent)))])

    def revise(self):
        if ids := [id for id in self.latest if id.startswith("fact")]:
            old = self.latest[self.chance.choice(ids)]
            new = self.facts()[0] | {"id": old["id"], "revision": old.get("revision", 1) + 1}
            self.send_somehow([self.chance.choice([new, cancelled(old)])])

    def redefine(self):
        name = self.chance.choice("XKYYZH")
        self.send_facts(self.definition(name) | {"revision": self.latest[f"index-{name}"].get("revision", 1) + 1})

    def close_a_day(self, *, calm=False):
        """Unless it is calm, a halt may begin or end, and the overnight rate may not come."""
        date, self.days = DAYS[self.days], self.days + 1
        self.halted ^= {name for name in happenings.NAMES if self.days > 1 and self.chance.random() < 0.2}
        rate = [happenings.overnight(self.chance, date)] if calm or self.chance.random() < 0.9 else []
        rate.append(happenings.forward_rate(self.chance, date))
        self.send([happenings.closes(self.chance, date, self.halted), *rate, close(date)])

    def pending(self):
        return [case for case in self.ledger.cases() if case["status"] == "pending"]

    def decide(self, verdicts=None, actor=None):
        self.send([])
        if not (cases := [case for case in self.pending() if not (verdicts and case["blocked"])]):
            return False
        case, verdict = self.chance.choice(cases), self.chance.choice(verdicts or self.verdicts)
        actor = actor or self.chance.choice([*SENDERS, "sam", "sam"])
        print(actor, verdict, case["case"])
        try:
            decided = self.ledger.decide(case["case"], verdict, actor=actor)
        except RefusedError:
            assert actor in case["submitters"] or case["blocked"]
        else:
            assert all(decided[shown] == case[shown] for shown in ("first_date", "impact_bp", "days", "causes"))
            assert actor not in map(self.sender.get, case["causes"]), "decided by its own sender"
        self.check_every_change()
        return True

    def settle(self):
        """Every index accepts all that stands: what was rejected is sent again, and what blocks is cancelled."""
        rates = [happenings.overnight(self.chance, date) for date in DAYS[: self.days]]
        self.send([rate for rate in rates if rate["id"] not in self.latest])
        rejected = {id for case in self.ledger.cases() if case["status"] == "rejected" for id in case["causes"]}
        self.send([revised(self.latest[id]) for id in sorted(rejected)])
        for _ in range(2):
            while self.decide(self.verdicts[:2], "sam"):
                pass
            stuck = {id for case in self.pending() for id in case["causes"] if id.startswith("fact")}
            self.send([cancelled(self.latest[id]) for id in sorted(stuck)])

    # What must hold

    def check_every_change(self):
        """Each change to what was published is exactly that of a case which was rightly restated in this step."""
        if self.ledger.position in self.answers:
            return
        cases = sorted(
            (case for case in self.ledger.cases() if case["status"] == "restated"), key=lambda c: c["decided"]
        )
        for name, before in self.stood.items():
            now = published(self.ledger, name)
            own = [case for case in cases if case["index"] == name and case["case"] not in self.settled]
            stages = [before, *(published(Midway(self.ledger), name, case["decided"]) for case in own), now]
            assert not changed_days(*stages[:2]), f"{name} changed with no case"
            for case, old, new in zip(own, stages[1:], stages[2:], strict=False):
                self.check_the_impact(case, old, new)
                if case["decided_by"] == "policy":
                    assert self.is_in_the_window(case, old) or self.is_inherited(case, cases), f"nobody approved {case}"
            if new_days := now.keys() - self.windows[name].keys():
                self.windows[name] |= {date: self.window(name, date) for date in new_days}
            self.stood[name] = now
        self.settled = {case["case"] for case in cases}
        self.answers[self.ledger.position] = dict(self.stood)

    def check_the_impact(self, case, before, after):
        days = changed_days(before, after)
        moves = [
            abs(ratio - 1)
            for date in days
            if date in before and date in after
            for ratio in growth(before[date], after[date])
        ]
        assert days and case["first_date"] == days[0], case
        assert float(case["impact_bp"]) == pytest.approx(float(max(moves, default=0)) * 10_000, abs=1e-9), case

    def window(self, name, date, known_at=None):
        events = (event for event in Midway(self.ledger).events(None, name, known_at) if not event["superseded"])
        rules = [event["rules"] for event in events if "rules" in event and event["date"] <= date]
        return int(rules[-1]["recalculation"]["window"])

    def is_in_the_window(self, case, before):
        name, affected = case["index"], [date for date in before if date >= case["first_date"]]
        today = self.window(name, max(before), case["decided"] - 1)
        return all(age <= min(today, self.windows[name][date]) for age, date in enumerate(reversed(affected), 1))

    def is_inherited(self, case, restated):
        parent = PARENTS[case["index"]]
        if not any(other["index"] == parent for other in restated):
            return False
        theirs = {id for event in self.ledger.events("HistoryRestated", parent) for id in event["causes"]}
        return theirs.issuperset(case["causes"])

    def check_the_outcome(self):
        """Restated, history is a fresh ledger's. Taken forward, so are the holdings at once, and then the returns."""
        for _ in range(4):
            self.close_a_day(calm=True)
        fresh = self.new_ledger()
        fresh.send(self.sent, close(DAYS[self.days - 1]))
        cases = self.ledger.cases()
        for name, ours in self.stood.items():
            line = {name, PARENTS[name], PARENTS.get(PARENTS[name])}
            statuses, right = {case["status"] for case in cases if case["index"] in line}, published(fresh, name)
            if "pending" in statuses:
                continue
            if "forward" not in statuses:
                assert ours == right, name
                continue
            days = [date for date in DAYS[self.days - 4 : self.days] if date in right and date in ours]
            for eve, date in zip([None, *days], days, strict=False):
                assert ours[date][1] == right[date][1], (name, date)
                if eve and all(side[eve][0][series] for side in (ours, right) for series in SERIES):
                    ratios = (list(map(float, growth(side[eve], side[date]))) for side in (ours, right))
                    assert next(ratios) == pytest.approx(next(ratios), rel=1e-14), (name, date)

    def check_that_no_past_answer_changed(self):
        assert self.ledger.verify().ok, self.ledger.verify().problem
        self.ledger.rebuild()
        for position in self.chance.sample(sorted(self.answers), 3):
            assert {name: published(self.ledger, name, position) for name in PARENTS} == self.answers[position]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_number_changes_without_its_case_and_every_correction_comes_out_right(new_ledger, seed):
    Course(new_ledger, seed).run()
