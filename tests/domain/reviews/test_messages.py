"""Reviews and amendments by message, pro-formas, and corrections that reach a review."""

import pytest
from pytest import approx
from tiny import action, prices, review, revised, security, split

from indexledger.domain.errors import NotFoundError

from .markets import percent, play, proforma, quotes, reviews_of, run, stock, stocks, why

MARKET = [*stocks("I", [10] * 25, dj_subsector="8532"), stock("UP", 0.4, dj_subsector="8532")]
AUG28, SEP20, SEP23, SEP25 = "2024-08-28", "2024-09-20", "2024-09-23", "2024-09-25"
RISE = {"2024-08-30": {"UP": 2500}}


def insurers(ledger, last, *messages, moves=RISE, **fields):
    run(ledger, "dj-insurance", MARKET, AUG28, last, *messages, moves=moves, **fields)


def amendment(effective, **terms):
    return {"id": "amend", "type": "amendment", "index": "X", "effective": effective, "reason": "consulted"} | terms


@pytest.mark.parametrize("date", ["2024-09-18", SEP25])
def test_a_moved_review_keeps_its_kind_and_reference(ledger, date):
    insurers(ledger, SEP25, review(date, moves=SEP23))
    (applied,) = ledger.events("ReviewApplied")
    assert [applied[key] for key in ("date", "kind", "reference")] == [date, "reconstitution", "2024-09-11"]
    assert applied["joiners"] == ["UP"]


def test_a_move_that_comes_late_restates_the_review(ledger, new_ledger):
    insurers(ledger, SEP23)
    ledger.run(review(SEP25, moves=SEP23), quotes(MARKET, "2024-09-24", SEP25, RISE))
    insurers(fresh := new_ledger(), SEP25, review(SEP25, moves=SEP23))
    assert ledger.history() == fresh.history()


def test_moving_a_review_that_is_not_scheduled_blocks_with_its_name(ledger):
    blocked = play(ledger, "dj-insurance", MARKET, AUG28, SEP25, review(SEP25, moves="2024-09-24"))["X"]
    assert "moves a review of 2024-09-24, and none is scheduled" in blocked


def test_weights_for_the_scheduled_day_override_the_rules_at_its_reference_date(ledger):
    insurers(ledger, SEP25, review(SEP23, weights={"I01": 50, "I02": 50}), moves={"2024-09-12": {"I01": 300}})
    assert (reviews_of(ledger), percent(ledger)) == ([SEP23], {"I01": 75, "I02": 25})
    assert "review-X-2024-09-23" in why(ledger, "I03")


def test_an_amendment_changes_later_reviews_and_leaves_earlier_days_alone(ledger):
    insurers(ledger, SEP20)
    before = ledger.history()
    ledger.send(amendment(SEP23, rules={"screens": {"size": False}, "weighting": {"by": "equal", "steps": []}}))
    assert len(proforma(ledger).shares) == 26
    ledger.run(quotes(MARKET, SEP23, SEP23, RISE))
    assert (ledger.history()[: len(before)], ledger.cases()) == (before, [])
    assert list(percent(ledger).values()) == approx([100 / 26] * 26)


def test_an_amendment_may_name_another_methodology_and_alter_it(ledger):
    change = amendment(
        "2024-09-03", methodology="top-50-ucits", rules={"screens": {"kind": False}, "selection": {"count": 20}}
    )
    insurers(ledger, SEP23, change)
    assert (reviews_of(ledger), len(ledger.shares())) == ([SEP23], 20)


def test_an_amendment_that_does_not_fit_is_rejected(ledger):
    insurers(ledger, AUG28)
    assert ledger.offer(amendment(SEP23, rules={"selection": {"minimun": 3}})).receipt.rejected == 1
    assert '"minimum"' in ledger.rejected()[0]["reason"]


def test_a_proforma_follows_actions_and_is_what_takes_effect(ledger):
    moves = RISE | {"2024-09-16": {"UP": 1250}}
    insurers(ledger, "2024-09-12")
    early, position = proforma(ledger, SEP23), ledger.position
    assert (early.joiners, early.leavers, early.indicative) == (["UP"], [], False)
    assert float(early.turnover) == approx(1 / 26)
    ledger.run(split("UP", "2024-09-16"), quotes(MARKET, "2024-09-13", SEP20, moves))
    late = proforma(ledger, SEP23)
    assert float(late.shares["UP"]) == approx(float(early.shares["UP"]) * 2)
    assert late.weights == early.weights
    ledger.run(quotes(MARKET, SEP23, SEP25, moves))
    assert ledger.shares(SEP23) == late.shares == proforma(ledger, SEP23).shares
    assert proforma(ledger, SEP23, known_at=str(position)) == early


def test_a_proforma_drops_one_that_is_acquired_and_names_the_nearest_review_if_asked_for_another_day(ledger):
    insurers(ledger, SEP20, action("merger", "UP", "2024-09-16", cash=1))
    assert proforma(ledger).joiners == []
    with pytest.raises(NotFoundError, match="the nearest is on 2024-09-23"):
        proforma(ledger, SEP25)


@pytest.mark.parametrize(
    "fix",
    [
        revised(MARKET[0], shares=11 * 10**7),
        security("I01", effective="2024-09-02", shares=11 * 10**7),
        prices("2024-09-11", "fix", I01=2400),
        prices("2024-08-30", "fix", UP=100),
    ],
)
def test_a_corrected_count_or_price_runs_the_review_again(ledger, new_ledger, fix):
    insurers(ledger, SEP25)
    before = ledger.shares()
    ledger.send(fix)
    ledger.decide("X-1", "restate")
    insurers(fresh := new_ledger(), SEP25, fix)
    assert ledger.shares() != before
    assert ledger.history() == fresh.history()
    assert ledger.verify().ok


def test_why_gives_the_figures_and_the_rule(ledger):
    insurers(ledger, SEP23, moves=RISE | {"2024-09-11": {"I01": 2500}})
    assert "float_value is 400,000,000, under 500,000,000" in why(ledger, "UP", SEP20)
    assert "Capping took its weight from 50% to 22.5% (cap each company at 22.5%)" in why(ledger, "I01")
    with pytest.raises(NotFoundError, match="knows no security"):
        why(ledger, "NOBODY")
