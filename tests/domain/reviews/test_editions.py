"""The Nasdaq-100 under each edition in turn, and the blocks that its editions are made of."""

import pytest
from pytest import approx
from tiny import action, close, security

from indexledger.domain.errors import InvalidError
from indexledger.domain.methodology.files import built_in, resolve

from .markets import launch, millions, moves_of, percent, proforma, quotes, run, stock, stocks, why

ALL = "nasdaq-100-all-editions"
MEMBERS = stocks("M", range(200, 100, -1))
HELD = {message["security"]: message["shares"] / 100 for message in MEMBERS}
MARKET = [*MEMBERS, stock("N1", 90), stock("N2", 80)]
MAY28, JUN22, JUL7 = "2026-05-28", "2026-06-22", "2026-07-07"
FAST = {"top": 40, "ranked_at": 7, "announced_after": 10, "joins_after": 15}
TECH = "nasdaq-100-technology"


def listing(value, date="2026-06-12", **attributes):
    return stock("NEW", value, listed=date, **attributes), {"2000-01-01": {"NEW": None}, date: {"NEW": 100}}


def test_the_middle_edition_is_the_sources():
    own, source = resolve(ALL, built_in(), {})["earlier"][0], resolve("nasdaq-100", built_in(), {})
    assert own["before"] == "2026-05-01"
    assert {key for key in own["rules"] if own["rules"][key] != source[key]} == {"title", "edition"}


def test_earlier_december_ranks_in_october_and_nothing_waits(ledger):
    moves = {"2022-10-31": {"N1": 300}, "2022-11-01": {"N1": 100, "N2": 300}}
    issue = action("share_change", "M01", "2022-12-05", shares=3e9)
    run(
        ledger,
        ALL,
        MARKET,
        "2022-10-28",
        "2022-12-19",
        issue,
        moves=moves,
        shares=HELD,
        standing={"M100": {"rank": 101}},
    )
    assert moves_of(ledger) == {"2022-12-19": ({"N1"}, {"M100"})}
    assert millions(ledger, "M01", "2022-12-05") == 30


def test_without_a_freeze_a_quarter_does_not_undo_a_share_change(ledger):
    issue = action("share_change", "M01", "2022-09-06", shares=3e9)
    run(ledger, ALL, MARKET, "2022-08-30", "2022-09-19", issue, shares=HELD)
    assert millions(ledger, "M01", "2022-09-06") == millions(ledger, "M01") == 30


@pytest.mark.parametrize(("date", "rounds"), [("2023-06-30", 1), ("2023-07-03", 2)])
def test_capping_repeats_only_from_july_2023(ledger, date, rounds):
    run(ledger, ALL, [*stocks("A", [70] * 7), *stocks("B", [44] * 3), *stocks("C", [6.3] * 60)], date, date)
    assert min(2, len(ledger.events("CappingApplied"))) == rounds


def test_a_thin_float_is_eligible_and_counts_three_times(ledger):
    run(ledger, ALL, [*MEMBERS[:60], stock("THIN", 1000, float=0.05), stock("HALF", 150, float=0.5)], MAY28, MAY28)
    assert percent(ledger)["THIN"] == approx(percent(ledger)["HALF"])


def test_share_counts_and_floats_change_only_at_reviews(ledger):
    changes = (
        action("share_change", "M01", "2026-05-05", shares=3e9),
        security("M02", effective="2026-04-01", float=0.2),
        security("M03", effective="2026-06-01", float=0.2),
    )
    run(ledger, ALL, MARKET, "2026-04-29", JUN22, changes, shares=HELD)
    assert ledger.shares("2026-06-18") == HELD
    assert [float(millions(ledger, name)) for name in ("M01", "M02", "M03")] == approx([30, 19.9 * 0.6, 19.8])
    assert ledger.verify().problem is None


def test_a_share_change_counts_within_the_float_multiple(ledger):
    market, issue = [stock("A", float=0.1), *MEMBERS[:60]], action("share_change", "A", "2024-10-01", shares=2e9)
    run(ledger, "nasdaq-100", market, "2024-09-30", "2024-10-01", issue, rules={"weighting": {"float_multiple": 3}})
    assert [float(millions(ledger, "A", date)) for date in ("2024-09-30", None)] == approx([300, 600])
    assert ledger.verify().problem is None


@pytest.mark.parametrize(("value", "joins"), [(161.5, True), (160.5, False)])
def test_fast_entry_takes_the_top_40_at_the_seventh_close(ledger, value, joins):
    new, moves = listing(value, float=0.1)
    run(
        ledger,
        ALL,
        [*MARKET, new],
        "2026-06-11",
        JUL7,
        moves=moves | {"2026-06-24": {"NEW": 50 if joins else 200}},
        shares=HELD,
    )
    assert moves_of(ledger) == ({JUL7: ({"NEW"}, set())} if joins else {})
    if joins:
        assert float(millions(ledger, "NEW")) == approx(16.15 * 0.3)
        assert "fast entry" in why(ledger, "NEW")


@pytest.mark.parametrize(
    ("before", "later", "joins"), [("XNYS", {}, True), ("XNMS", {}, False), ("XNYS", {"pending_deal": True}, False)]
)
def test_fast_entry_takes_a_transfer_that_stays_eligible(ledger, before, later, joins):
    news = (
        security("NEW", effective="2026-06-12", exchange="XNGS"),
        security("NEW", effective="2026-07-01", name="N", **later),
    )
    run(ledger, ALL, [*MARKET, stock("NEW", 300, exchange=before)], "2026-06-11", JUL7, news, shares=HELD)
    assert moves_of(ledger) == ({JUL7: ({"NEW"}, set())} if joins else {})


@pytest.mark.parametrize(("listed", "first"), [("2026-05-20", MAY28), ("2026-03-02", "2026-02-26")])
def test_fast_entry_waits_for_the_end_of_a_freeze_and_the_child_for_a_price(ledger, listed, first):
    new, moves = listing(300, listed)
    review, child = JUN22 if first == MAY28 else "2026-03-23", launch(TECH, first, "T", parent="X")
    early = {"rules": {"earlier": [{"before": "2026-05-01", "between_reviews": {"fast_entry": FAST}}]}}
    run(ledger, ALL, [*MARKET, new], first, review, child, moves=moves, shares=HELD, **early)
    assert moves_of(ledger) == {review: ({"NEW"}, set())}
    assert moves_of(ledger, "T") == (moves_of(ledger) if first == MAY28 else {})


def test_a_review_keeps_an_entrant_that_was_listed_after_its_reference_date(ledger):
    new, moves = listing(300, "2026-06-01")
    rules = {"between_reviews": {"freeze": False, "fast_entry": {"announced_after": 7, "joins_after": 7}}}
    run(ledger, ALL, [*MARKET, new], MAY28, JUN22, moves=moves, shares=HELD, rules=rules)
    assert moves_of(ledger) == {"2026-06-10": ({"NEW"}, set())}


def test_fast_entry_is_announced_after_the_tenth_close(ledger):
    new, moves = listing(300)
    run(ledger, ALL, [*MARKET, new], "2026-06-22", "2026-06-25", moves=moves, shares=HELD)
    assert "It is to join" not in why(ledger, "NEW")
    ledger.send(quotes([*MARKET, new], "2026-06-26", "2026-06-26"), close("2026-06-26"))
    assert f"It is to join on {JUL7}: fast entry" in why(ledger, "NEW")


def test_a_leaver_is_not_replaced_while_100_remain(ledger):
    gone = action("delisting", "M01", "2026-07-02"), action("delisting", "M02", JUL7)
    run(ledger, ALL, MARKET, "2026-06-30", JUL7, gone, shares=HELD | {"N2": 10**6})
    assert moves_of(ledger) == {"2026-07-02": (set(), {"M01"}), JUL7: ({"N1"}, {"M02"})}


@pytest.mark.parametrize(
    ("outsiders", "extra", "joiners"),
    [([], {}, {"O01"}), ([], {"O02": 10**6}, set()), ([300, 250, 150], {}, {"BIG01", "BIG02"})],
)
def test_a_quarter_drops_those_below_125_and_takes_the_top_40(ledger, outsiders, extra, joiners):
    market = [*MEMBERS, *stocks("O", range(99, 69, -1)), *stocks("BIG", outsiders)]
    moves = {"2026-05-29": {"M100": 10, "M99": 90}}
    run(ledger, ALL, market, MAY28, JUN22, moves=moves, shares=HELD | extra)
    assert moves_of(ledger) == {JUN22: (joiners, {"M100"})}
    assert set(proforma(ledger, JUN22).joiners) == joiners
    assert "ranked below 125" in why(ledger, "M100")
    assert millions(ledger, "M01") == 20
    assert ledger.verify().problem is None
    for name in joiners:
        assert float(millions(ledger, name)) == approx({"O01": 9.9, "BIG01": 30, "BIG02": 25}[name])


@pytest.mark.parametrize(("whole", "joins"), [(1.7e9, True), (1e9, False)])
def test_ranking_counts_the_whole_company_once_and_weights_only_what_is_listed(ledger, whole, joins):
    classes = [stock(name, 20, company="W", global_shares=whole) for name in ("WA", "WB")]
    run(ledger, ALL, [*MARKET, classes], MAY28, JUN22, shares=HELD)
    assert moves_of(ledger) == ({JUN22: ({"WA", "WB"}, set())} if joins else {})
    assert not joins or float(millions(ledger, "WA")) == approx(2)


def test_the_minimum_weight_ends_for_members_but_not_for_spin_offs(ledger):
    deal = action("spin_off", "M01", "2026-05-05", child="KID", new=1, old=100, price=100)
    moves = {"2000-01-01": {"KID": None}, "2026-04-30": {"M100": 1}, "2026-05-05": {"KID": 100}}
    run(ledger, ALL, [*MARKET, stock("KID", 2)], "2026-04-29", JUN22, deal, moves=moves, shares=HELD)
    assert moves_of(ledger) == {"2026-05-05": ({"KID"}, set()), "2026-05-07": (set(), {"KID"})}


def test_the_last_month_end_of_an_edition_is_judged_by_that_edition(ledger):
    run(ledger, ALL, MARKET, "2026-03-30", "2026-05-19", moves={"2026-03-31": {"M100": 1}}, shares=HELD)
    assert moves_of(ledger) == {"2026-05-18": ({"N1"}, {"M100"})}


def test_a_messages_earlier_takes_its_turn_among_the_files():
    own = {"selection": {"count": 50}, "share_change_threshold": 0}
    own["earlier"] = [{"before": "2025-01-01", "selection": {"count": 40}, "between_reviews": {"freeze": True}}]
    rules = resolve(ALL, built_in(), own)
    sets = [rules, *(item["rules"] for item in rules["earlier"])]
    assert [one["selection"]["count"] for one in sets] == [50, 50, 40, 40, 40]
    assert [one["between_reviews"]["freeze"] for one in sets] == [True, True, True, False, False]
    assert {float(one["share_change_threshold"]) for one in sets} == {0}


@pytest.mark.parametrize(
    ("rules", "problem"),
    [
        ({"earlier": [{"selection": {"count": 4}}]}, "before"),
        ({"weighting": {"by": "equal"}}, "float_multiple"),
        ({"universe": {"source": "parent"}}, "chosen from the market"),
        ({"between_reviews": {"fast_entry": {"ranked_at": 11}}}, "in that order"),
        ({"reviews": {"annual": {"by_rank": {"join_within": 4}}}}, "rebalance"),
    ],
)
def test_blocks_that_do_not_fit_are_refused(rules, problem):
    with pytest.raises(InvalidError, match=problem):
        resolve(ALL, built_in(), rules)


@pytest.mark.parametrize(
    ("first", "date", "own", "held"),
    [
        ("2026-04-28", "2026-04-30", {}, 3000),
        ("2026-04-28", "2026-05-05", {}, 2000),
        ("2026-05-04", "2026-05-05", {}, 2000),
        ("2026-04-28", "2026-05-05", {"share_change_threshold": 0.1}, 3000),
        ("2023-08-30", "2023-09-06", {}, 3000),
        ("2024-08-29", "2024-09-06", {}, 2000),
    ],
)
def test_the_child_has_its_parents_threshold_and_freeze_unless_it_is_given_its_own(ledger, first, date, own, held):
    child, issue = launch(TECH, first, "T", parent="X", rules=own), action("share_change", "M01", date, shares=3e9)
    run(ledger, ALL, MARKET, first, date, child, issue, shares=HELD)
    assert float(ledger.shares(date, index="T")["M01"]) == approx(held * 1e6)
    assert ledger.verify().problem is None


def test_a_childs_own_change_of_rules_keeps_what_it_takes_from_its_parent(ledger):
    child = launch(TECH, "2023-09-14", "T", parent="X")
    run(ledger, ALL, MARKET, "2023-09-14", "2023-09-19", child, shares=HELD)
    with ledger.reading() as queries:
        adopted = [(event["date"], event["rules"]["between_reviews"]["freeze"]) for event in queries.adopted("T")]
    assert adopted == [("2023-09-14", False), ("2023-09-18", False)]
