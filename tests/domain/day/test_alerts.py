"""Alerts name what looks wrong, and say no more than the figures bear out."""

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    SUN,
    THU,
    TUE,
    TUE2,
    WED,
    action,
    cancelled,
    close,
    dividend,
    flat,
    fx,
    index,
    prices,
    review,
    revised,
    security,
    split,
)


def alerts(ledger):
    with ledger.reading() as queries:
        return [(row["date"], row["security"], row["kind"], row["text"]) for row in queries.alerts()]


@pytest.mark.parametrize(
    ("price", "kind", "words"),
    [
        (25.4, "large_move", "a 4-for-1 split would explain it"),
        (66, "large_move", "a 3-for-2 split would explain it"),
        (1010, "large_move", "a 1-for-10 split would explain it"),
        (0.1, "large_move", "(-99.9%) with no action"),
        (9950, "hundredfold", "pence and pounds"),
        (1.02, "hundredfold", "pence and pounds"),
    ],
)
def test_a_move_too_large_to_be_likely_is_named_with_its_likely_cause(ledger, price, kind, words):
    ledger.run(index(), flat(MON), flat(TUE, A=price))
    [(date, name, found, text)] = alerts(ledger)
    assert (date, name, found) == (TUE, "A", kind)
    assert words in text
    assert ledger.status()["alerts"] == 1


@pytest.mark.parametrize(
    ("cause", "price"),
    [
        ([], 75),
        (split("A", TUE, 4), 26),
        (dividend("A", TUE, 50), 50),
        (dividend("A", TUE, 50, special=True), 50),
        (action("spin_off", "A", TUE, child="C", new=1, old=1, price=60), 40),
    ],
)
def test_a_move_that_is_ordinary_or_explained_raises_nothing(ledger, cause, price):
    assert alerts(ledger.run(index(), cause, flat(MON), flat(TUE, A=price))) == []


@pytest.mark.parametrize(("new", "old"), [(4, 1), (5, 4), (1, 10)])
def test_a_split_whose_price_did_not_move_suggests_adjusted_prices(ledger, new, old):
    ledger.run(index(), split("A", TUE, new, old), flat(MON), flat(TUE, A=101))
    assert [alert[2] for alert in alerts(ledger)] == ["split_without_move"]


def test_a_price_carried_for_five_days_is_told_once(ledger):
    ledger.run(index(), flat(MON), [prices(day, B=50) for day in (TUE, WED, THU, FRI, MON2, TUE2)])
    assert [alert[:3] for alert in alerts(ledger)] == [(TUE, None, "prices_missing"), (MON2, "A", "stale_price")]


@pytest.mark.parametrize(("day", "amount", "expected"), [(TUE, 1, 1), (WED, 1, 1), (TUE, 3, 0)])
def test_two_dividends_alike_under_different_ids_are_both_named(ledger, day, amount, expected):
    ledger.run(
        index(), dividend("A", TUE, 1, id="one"), dividend("A", day, amount, id="two"), flat(MON), flat(TUE, WED, A=99)
    )
    assert ['"one"' in text and '"two"' in text for *_, text in alerts(ledger)] == [True] * expected


def test_an_alert_goes_when_its_day_is_mended(ledger):
    ledger.run(index(), flat(MON), flat(TUE, A=50))
    assert ledger.status()["alerts"] == 1
    ledger.send(split("A", TUE))
    assert ledger.status()["alerts"] == 0


def kinds(ledger):
    return [(name, kind) for _, name, kind, _ in alerts(ledger)]


def bonus(new, old=10, **more):
    return action("stock_dividend", "A", TUE, new=new, old=old, **more)


@pytest.mark.parametrize("price", [69, 62, 57, 45, 150])
def test_no_split_is_named_unless_it_fits_closely(ledger, price):
    [(*_, text)] = alerts(ledger.run(index(), flat(MON), flat(TUE, A=price)))
    assert "split" not in text


@pytest.mark.parametrize(
    ("sent", "words"),
    [(split("A", TUE, 1, 2), "wrong way round"), ([split("A", TUE), split("A", TUE, id="again")], "sent twice")],
)
def test_a_split_that_is_inverted_or_doubled_is_named_so(ledger, sent, words):
    [(*_, text)] = alerts(ledger.run(index(), sent, flat(MON), flat(TUE, A=50.5)))
    assert words in text


@pytest.mark.parametrize(("held", "others", "told"), [(10, 100, True), (1, 100, False), (10, 85, False)])
def test_a_smaller_move_is_told_if_it_is_felt_and_the_rest_do_not_share_it(ledger, held, others, told):
    rest = dict.fromkeys((f"S{number}" for number in range(24)), 10)
    closes = prices(MON, A=100, **dict.fromkeys(rest, 100)), prices(TUE, A=80, **dict.fromkeys(rest, others))
    assert kinds(ledger.run(index(shares=rest | {"A": held / 2}), closes)) == [("A", "large_move")] * told


def test_a_text_changes_with_the_last_digit_of_its_close(ledger):
    first = prices(TUE, A="50.000001", B=50)
    before = alerts(ledger.run(index(), flat(MON), first))
    ledger.send(revised(first, closes={"A": "50.000002", "B": 50}))
    assert alerts(ledger) != before


def test_fils_among_dinars_are_named(ledger):
    ledger.run(index(currency="KWD"), flat(MON), flat(TUE, A=101_000))
    assert "near 1000 times: are KWF and KWD mixed?" in alerts(ledger)[0][3]


def test_a_wrong_close_of_a_day_off_is_told_when_it_is_carried(ledger):
    start = security("A", exchange="XSAU"), index(base_date=THU), flat(THU), prices(FRI, B=50)
    ledger.run(start, prices(SUN, A=10), prices(MON2, B=50))
    assert ("A", "large_move") in kinds(ledger)


def test_the_stock_dividends_of_one_day_are_judged_together(ledger):
    [(*_, text)] = alerts(ledger.run(index(), bonus(5), bonus(5, id="transfer"), flat(MON), flat(TUE, A=101)))
    assert "2-for-1 split should take it from 100 to 50" in text


@pytest.mark.parametrize(
    ("cause", "told"),
    [
        (bonus(1, 50), True),
        (action("rights", "A", TUE, new=1, old=10, price=50), True),
        (action("rights", "A", TUE, new=1, old=10, price=150), False),
        (action("spin_off", "A", TUE, child="C", new=1, old=1, price=10), True),
        (dividend("A", TUE, 3, special=True), True),
        (dividend("A", TUE, 1, special=True), False),
        (dividend("A", TUE, 3), True),
        (dividend("A", TUE, 0.5), False),
        (action("share_change", "A", TUE, shares=100), False),
    ],
)
def test_a_close_repeated_across_an_action_is_told(ledger, cause, told):
    assert kinds(ledger.run(index(), cause, flat(MON, TUE))) == [("A", "repeated_close")] * told


def test_a_repeated_close_with_no_volume_is_told_across_any_dividend(ledger):
    ledger.run(index(), dividend("A", TUE, 0.5), flat(MON), prices(TUE, A=100, B=50) | {"volumes": {"A": 0}})
    assert kinds(ledger) == [("A", "repeated_close")]


@pytest.mark.parametrize("special", [False, True])
@pytest.mark.parametrize(("price", "told"), [(99.9, True), (89, False)])
def test_a_large_dividend_is_told_unless_the_price_fell(ledger, special, price, told):
    ledger.run(index(), dividend("A", TUE, 12, special=special), flat(MON), flat(TUE, A=price))
    assert kinds(ledger) == [("A", "large_dividend")] * told


@pytest.mark.parametrize(("terms", "price"), [({"special": True}, 99), ({}, 96), ({"currency": "EUR"}, 97)])
def test_equal_amounts_need_not_be_twins(ledger, terms, price):
    paid = dividend("A", TUE, 2, id="one"), dividend("A", TUE, 2, id="two", **terms)
    assert kinds(ledger.run(index(), fx(MON, EURUSD=0.5), paid, flat(MON), flat(TUE, A=price))) == []


@pytest.mark.parametrize(("held", "told"), [(10, False), (11, True)])
def test_prices_are_missing_for_over_a_fifth_of_the_weight(ledger, held, told):
    ledger.run(index(shares={"A": held, "B": 80}), flat(MON), prices(TUE, B=50), prices(WED, B=50))
    assert [alert[:3] for alert in alerts(ledger)] == [(TUE, None, "prices_missing")] * told


@pytest.mark.parametrize(("day", "eve", "told"), [("2024-05-06", "2024-05-03", False), (TUE, MON, True)])
def test_prices_are_missing_for_a_whole_exchange_if_it_was_open(ledger, day, eve, told):
    ledger.run(
        security("A", exchange="XLON"), index(shares={"A": 1, "B": 99}, base_date=eve), flat(eve), prices(day, B=50)
    )
    assert ["XLON" in text for *_, text in alerts(ledger)] == [True] * told


def test_the_last_chance_to_trade_may_lie_before_a_holiday(ledger):
    start = security("A", exchange="XLON"), index(base_date="2024-05-03"), flat("2024-05-03")
    ledger.run(start, prices("2024-05-06", B=50), prices("2024-05-07", B=50))
    assert [alert[:3] for alert in alerts(ledger)] == [("2024-05-07", None, "prices_missing")]


def test_closes_of_a_day_that_is_not_published_are_told(ledger):
    [(date, name, kind, text)] = alerts(ledger.run(index(base_date=FRI), flat(FRI, SAT, MON2)))
    assert (date, name, kind) == (MON2, None, "unpublished_day")
    assert SAT in text
    assert "`session`" in text
    assert ledger.status()["alerts"] == 0


def test_a_foreign_constituents_own_session_is_no_news(ledger):
    start = security("A", exchange="XSAU"), index(base_date=THU), flat(THU), prices(FRI, B=50)
    assert kinds(ledger.run(start, prices(SUN, A=101), flat(MON2))) == []


def test_a_child_valued_at_zero_is_told_once(ledger):
    ledger.run(index(), action("spin_off", "A", TUE, child="C", new=1, old=1), flat(MON), flat(TUE, WED, A=60))
    assert [alert[:3] for alert in alerts(ledger)] == [(TUE, "C", "child_at_zero")]


@pytest.mark.parametrize(("child", "told"), [([], True), (security("C", currency="USD"), False)])
def test_a_child_of_a_foreign_parent_needs_a_currency(ledger, child, told):
    start = security("A", currency="EUR"), child, fx(MON, EURUSD=2), index(), flat(MON)
    ledger.run(start, action("spin_off", "A", TUE, child="C", new=1, old=1), flat(TUE, A=90, C=20))
    assert kinds(ledger) == [("C", "child_without_currency")] * told


@pytest.mark.parametrize(("count", "told"), [(2300, True), (40, True), (120, False)])
def test_a_share_change_that_leaps_is_told(ledger, count, told):
    start = security("A", shares=100), index(share_change_threshold=0.05)
    ledger.run(start, action("share_change", "A", TUE, shares=count), flat(MON, TUE))
    assert kinds(ledger) == [("A", "share_leap")] * told


@pytest.mark.parametrize(("cause", "price", "told"), [([], 100, True), (split("A", TUE, 4), 25, False)])
def test_a_leap_is_told_once_at_the_review_that_takes_it_in(ledger, cause, price, told):
    counts = security("A", shares=10), security("B", shares=200), security("A", effective=TUE, shares=40)
    start = index(shares={"A": 10, "B": 200}, weighting={"by": "market_value"}), flat(MON)
    ledger.run(counts, start, cause, review(THU), review(FRI), flat(TUE, WED, THU, FRI, A=price))
    assert [alert[:3] for alert in alerts(ledger)] == [(THU, "A", "share_leap")] * told


@pytest.mark.parametrize("delisted", [True, False])
def test_a_joiner_that_has_been_delisted_is_told(ledger, delisted):
    news = [action("delisting", "C", TUE)] * delisted
    ledger.run(index(), news, review(THU, shares={"A": 10, "C": 5}), flat(MON, TUE, WED, THU, C=20))
    assert kinds(ledger) == [("C", "gone")] * delisted


@pytest.mark.parametrize(
    ("kind", "messages"),
    [
        ("unpublished_day", [flat(SAT, MON2)]),
        ("repeated_close", [dividend("A", MON2, 3), flat(MON2)]),
        ("child_at_zero", [action("spin_off", "A", MON2, child="C", new=1, old=1), flat(MON2, A=60)]),
        ("share_leap", [action("share_change", "A", MON2, shares=2300), flat(MON2)]),
        ("prices_missing", [prices(MON2, B=50)]),
    ],
)
def test_an_alert_comes_in_time_to_hold_its_day(ledger, kind, messages):
    start = security("A", shares=100), index(base_date=FRI, hold=[kind], share_change_threshold=0.05), flat(FRI)
    ledger.send(start, messages, close(MON2))
    assert ledger.status()["published_through"] == FRI
    assert kind in ledger.status()["blocked"]


@pytest.mark.parametrize(("through", "told"), [(SAT, False), (SUN, True)])
def test_a_close_may_lie_a_long_weekend_beyond_the_prices(ledger, through, told):
    assert len(ledger.send(index(), flat(MON), close(through)).notes) == told


def test_a_close_far_beyond_the_prices_is_noted_until_it_is_cancelled(ledger):
    ledger.run(index(), flat(MON))
    typo = close("2025-03-04")
    for messages in (typo, flat(TUE)):
        assert any('"close-2025-03-04"' in note for note in ledger.send(messages).notes)
    assert ledger.send(cancelled(typo), flat(WED)).notes == []
    assert ledger.status()["published_through"] == TUE


def test_a_close_far_ahead_does_not_let_a_day_out_on_its_first_prices(ledger):
    ledger.send(index(shares={"A": 99, "B": 1}, hold=["early_close"]), flat(MON), close("2025-03-04"))
    assert "held for early_close" in ledger.send(prices(TUE, A=100)).blocked["X"]
    ledger.send(prices(TUE, id="rest", B=50))
    assert (ledger.series("date"), alerts(ledger)) == ([MON, TUE], [])
