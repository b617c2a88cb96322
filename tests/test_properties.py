"""What must hold for any feed, and for any course of events. `--hypothesis-profile long` searches harder."""

import itertools
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from tiny import (
    FRI,
    FRI2,
    MON2,
    THU,
    THU2,
    TUE2,
    WED2,
    WEEK,
    action,
    cancelled,
    change,
    close,
    closure,
    dividend,
    fx,
    index,
    near,
    prices,
    review,
    revised,
    security,
    split,
    submissions,
)

from indexledger.domain.errors import RefusedError
from indexledger.handlers.commands.ingest import ingest

DAYS = [*WEEK, MON2, TUE2, WED2, THU2, FRI2]
NAMES = "ABCD"
MARKET = [
    security("A", shares=1000),
    security("B", shares=700, currency="EUR", country="NL"),
    security("C", shares=300),
    fx("2024-03-01", EURUSD="1.1"),
    prices("2024-03-01", A=100, B=50, C=70, D=30, E=90),
]


def amounts(low, high):
    return st.integers(low * 100, high * 100).map(lambda cents: Decimal(cents) / 100)


names, small = st.sampled_from(NAMES), st.integers(1, 3)
# E is never the subject of a fact and always has a close, so that few feeds leave the index waiting.
closes = st.fixed_dictionaries({"E": amounts(60, 140)}, optional=dict.fromkeys(NAMES, amounts(60, 140)))
definitions = st.builds(
    index,
    shares=st.just({"A": 10, "B": 20, "E": 7}),
    actions=st.sampled_from(["market_cap", "non_market_cap", "price_weighted"]),
    spin_off=st.sampled_from(["add_at_zero", "add_at_price", "adjust_price"]),
    dividends=st.sampled_from(["points", "divisor"]),
    share_change_threshold=st.just("0.05"),
)


@st.composite
def maintenance(draw, days):
    date, (name, other) = draw(st.sampled_from(days)), draw(st.permutations(NAMES))[:2]
    ratio = {"new": draw(small), "old": draw(small)}
    amount, price = draw(amounts(1, 3)), draw(amounts(50, 120))
    reference = draw(st.sampled_from([earlier for earlier in DAYS if earlier < date]))
    choices = [
        dividend(name, date, amount),
        dividend(name, date, amount, special=True),
        split(name, date, **ratio),
        action("stock_dividend", name, date, **ratio),
        action("rights", name, date, price=price, **ratio),
        action("buyback", name, date, fraction="0.1", price=price),
        action("spin_off", name, date, child=other, new=1, old=9),
        action("spin_off", name, date, child=other, new=1, old=9, price=amount),
        action("merger", name, date, acquirer=other, **ratio),
        action("delisting", name, date),
        action("share_change", name, date, shares=price * 10),
        change(date, add={name: price}),
        change(date, delete=[name]),
        review(date, shares={name: price, "E": 5}),
        review(date, reference=reference, weights={name: 30, other: 30, "E": 40}),
    ]
    return choices[draw(st.integers(0, len(choices) - 1))]


@st.composite
def feeds(draw):
    facts = draw(st.lists(maintenance(WEEK[1:]), min_size=3, max_size=10))
    daily = [prices(date, **draw(closes)) for date in WEEK]
    return [draw(definitions), *MARKET, *daily, *(fact | {"id": f"fact-{n}"} for n, fact in enumerate(facts))]


def published(ledger, feed):
    ledger.send(feed, close(FRI))
    return ledger


@given(feeds())
def test_maintenance_never_moves_the_level(new_ledger, feed):
    ledger = published(new_ledger(), feed)
    levels = ledger.levels()
    for yesterday, today in itertools.pairwise(levels):
        value = sum(
            Fraction(shares) * Fraction(price) * (Fraction("1.1") if name == "B" else 1)
            for name, (shares, price) in ledger.opening(today["date"]).items()
        )
        assert yesterday["pr"] == near(value, today["divisor"])


@given(feeds(), st.data())
def test_the_order_of_arrival_never_matters(new_ledger, feed, data):
    feed = [*feed, cancelled(feed[-1]), revised(feed[-2], id=feed[-3]["id"])]
    shuffled = data.draw(st.permutations(feed + feed[-4:]))
    assert published(new_ledger(), shuffled).history() == published(new_ledger(), feed).history()


@given(feeds())
def test_closing_day_by_day_equals_one_backfill(new_ledger, feed):
    daily = new_ledger()
    daily.send(feed, [close(date) for date in WEEK])
    assert daily.history() == published(new_ledger(), feed).history()


@given(feeds())
def test_weights_total_one(new_ledger, feed):
    ledger = published(new_ledger(), feed)
    for date in ledger.series("date"):
        for at_open in (False, True):
            assert sum(map(Fraction, ledger.column("weight", date, at_open=at_open).values())) == near(1)


@given(feeds(), maintenance(WEEK[1:]))
def test_rebuilding_changes_no_answer(new_ledger, feed, late):
    ledger = published(new_ledger(), feed)
    position = ledger.position
    ledger.send(late)

    def answers():
        return ledger.history(), ledger.history(known_at=position), ledger.events(), ledger.cases(), ledger.status()

    before = answers()
    ledger.rebuild()
    assert answers() == before


late_facts = st.one_of(
    maintenance(DAYS[1:7]),
    maintenance(DAYS[1:4]),
    st.builds(prices, st.sampled_from(DAYS[:7]), A=amounts(60, 140), C=amounts(60, 140)),
    st.builds(fx, st.sampled_from(DAYS[:7]), EURUSD=amounts(1, 2)),
    st.builds(action, st.just("delisting"), names, st.sampled_from(DAYS[1:7]), price=amounts(0, 9)),
    st.builds(security, names, effective=st.sampled_from(DAYS[:7]), currency=st.sampled_from(["USD", "EUR"])),
    st.builds(security, names, shares=amounts(500, 900)),
    st.builds(closure, st.sampled_from(DAYS[1:7])),
)
deliveries = st.sampled_from(["whole", "whole", "whole", "dies before the commit", "dies after the inbox"])


class Crash(Exception):
    pass


class Operations(RuleBasedStateMachine):
    def __init__(self, new_ledger, verdicts, threshold_bp):
        super().__init__()
        self.new_ledger, self.verdicts, self.threshold_bp = new_ledger, verdicts, threshold_bp
        self.ledger, self.sent, self.facts, self.answers, self.days = new_ledger(), [], {}, {}, 4

    def deliver(self, messages, how="whole"):
        if how == "dies before the commit":
            position = self.ledger.position
            with suppress(Crash), self.ledger.writing() as session:
                ingest(session, submissions(messages))
                raise Crash
            assert self.ledger.position == position
            return False
        (self.ledger.send if how == "whole" else self.ledger.store)(messages)
        self.sent += [message for message in messages if message["type"] != "close"]
        return True

    def pending(self):
        return [case["case"] for case in self.ledger.cases() if case["status"] == "pending" and not case["blocked"]]

    def try_to_decide(self, case, verdict):
        try:
            self.ledger.decide(case, verdict)
        except RefusedError as error:
            # Facts that the index had not read yet may have withdrawn the case, or stopped its replay.
            assert "withdrawn" in str(error) or "replay stops" in str(error)
            self.ledger.send()

    @initialize(definition=definitions, daily=st.lists(closes, min_size=4, max_size=4))
    def launch(self, definition, daily):
        definition["rules"]["recalculation"] = {"threshold_bp": self.threshold_bp}
        days = [prices(date, **given) for date, given in zip(DAYS, daily, strict=False)]
        self.deliver([definition, *MARKET, *days, close(THU)])

    @rule(facts=st.lists(late_facts, min_size=1, max_size=2), how=deliveries)
    def send(self, facts, how):
        facts = [fact | {"id": f"fact-{number}"} for number, fact in enumerate(facts, len(self.facts))]
        if self.deliver(facts, how):
            self.facts |= {fact["id"]: fact for fact in facts}

    @precondition(lambda self: self.facts)
    @rule(data=st.data(), terms=st.none() | late_facts, how=deliveries)
    def revise_or_cancel(self, data, terms, how):
        old = self.facts[data.draw(st.sampled_from(list(self.facts)))]
        new = terms | {"id": old["id"], "revision": old.get("revision", 1) + 1} if terms else cancelled(old)
        if self.deliver([new], how):
            self.facts[new["id"]] = new

    @precondition(lambda self: self.days < len(DAYS))
    @rule(given=closes, how=deliveries)
    def close_a_day(self, given, how):
        self.days += self.deliver([prices(DAYS[self.days], **given), close(DAYS[self.days])], how)

    @precondition(lambda self: self.pending())
    @rule(data=st.data())
    def decide(self, data):
        self.try_to_decide(data.draw(st.sampled_from(self.pending())), data.draw(st.sampled_from(self.verdicts)))

    @rule()
    def rebuild(self):
        self.ledger.rebuild()
        self.check_every_answer()

    @invariant()
    def remember_the_answers(self):
        position = self.ledger.position
        if self.sent and position not in self.answers:
            self.answers[position] = self.ledger.history(), self.ledger.events()

    def check_every_answer(self):
        for position, answers in self.answers.items():
            assert (self.ledger.history(known_at=position), self.ledger.events(known_at=position)) == answers

    def teardown(self):
        if not self.sent:
            return
        self.ledger.send()
        while cases := self.pending():
            self.ledger.decide(cases[0], "restate")
        self.check_every_answer()
        assert self.ledger.verify().ok, self.ledger.verify().problem
        if set(self.ledger.statuses()) <= {"restated", "withdrawn"}:
            fresh = self.new_ledger()
            fresh.send(self.sent, close(DAYS[self.days - 1]))
            assert self.ledger.history() == fresh.history()


@pytest.mark.parametrize(
    ("verdicts", "threshold_bp"), [(["restate"], 0), (["forward", "reject", "restate"], 50)], ids=["restating", "mixed"]
)
def test_no_past_answer_changes_and_a_restated_history_equals_a_fresh_one(new_ledger, verdicts, threshold_bp):
    steps = settings(stateful_step_count=12, max_examples=settings().max_examples * 2 // 3)
    run_state_machine_as_test(lambda: Operations(new_ledger, verdicts, threshold_bp), settings=steps)
