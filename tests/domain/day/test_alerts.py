"""Alerts name what looks wrong, and never stop an index."""

import pytest
from tiny import FRI, MON, MON2, THU, TUE, TUE2, WED, action, dividend, flat, index, prices, split


def alerts(ledger):
    with ledger.reading() as queries:
        return [(row["date"], row["security"], row["kind"], row["text"]) for row in queries.alerts()]


@pytest.mark.parametrize(
    ("close", "kind", "words"),
    [
        (25.4, "large_move", "a 4-for-1 split would explain it"),
        (66, "large_move", "a 3-for-2 split would explain it"),
        (1010, "large_move", "a 1-for-10 split would explain it"),
        (0.1, "large_move", "no usual split"),
        (9950, "hundredfold", "pence and pounds"),
        (1.02, "hundredfold", "pence and pounds"),
    ],
)
def test_a_move_too_large_to_be_likely_is_named_with_its_likely_cause(ledger, close, kind, words):
    ledger.run(index(), flat(MON), flat(TUE, A=close))
    [(date, name, found, text)] = alerts(ledger)
    assert (date, name, found) == (TUE, "A", kind)
    assert words in text
    assert ledger.status()["alerts"] == 1


@pytest.mark.parametrize(
    ("cause", "close"),
    [
        ([], 75),
        (split("A", TUE, 4), 26),
        (dividend("A", TUE, 50), 50),
        (dividend("A", TUE, 50, special=True), 50),
        (action("spin_off", "A", TUE, child="C", new=1, old=1, price=60), 40),
    ],
)
def test_a_move_that_is_ordinary_or_explained_raises_nothing(ledger, cause, close):
    assert alerts(ledger.run(index(), cause, flat(MON), flat(TUE, A=close))) == []


@pytest.mark.parametrize(("new", "old"), [(4, 1), (5, 4), (1, 10)])
def test_a_split_whose_price_did_not_move_suggests_adjusted_prices(ledger, new, old):
    ledger.run(index(), split("A", TUE, new, old), flat(MON), flat(TUE, A=101))
    assert [alert[2] for alert in alerts(ledger)] == ["split_without_move"]


def test_a_price_carried_for_five_days_is_told_once(ledger):
    ledger.run(index(), flat(MON), [prices(day, B=50) for day in (TUE, WED, THU, FRI, MON2, TUE2)])
    assert [alert[:3] for alert in alerts(ledger)] == [(MON2, "A", "stale_price")]


@pytest.mark.parametrize(("day", "amount", "expected"), [(TUE, 1, 1), (WED, 1, 1), (TUE, 3, 0)])
def test_two_dividends_alike_under_different_ids_are_both_named(ledger, day, amount, expected):
    ledger.run(index(), dividend("A", TUE, 1, id="one"), dividend("A", day, amount, id="two"), flat(MON, TUE, WED))
    assert ['"one"' in text and '"two"' in text for *_, text in alerts(ledger)] == [True] * expected


def test_an_alert_goes_when_its_day_is_mended(ledger):
    ledger.run(index(), flat(MON), flat(TUE, A=50))
    assert ledger.status()["alerts"] == 1
    ledger.send(split("A", TUE))
    assert ledger.status()["alerts"] == 0
