"""What must hold for any feed. `--hypothesis-profile long` searches harder."""

import itertools
from decimal import Decimal
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st
from tiny import (
    FRI,
    FRI2,
    MON2,
    THU2,
    TUE2,
    WED2,
    WEEK,
    action,
    cancelled,
    change,
    close,
    dividend,
    fx,
    index,
    near,
    prices,
    review,
    revised,
    security,
    split,
)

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
