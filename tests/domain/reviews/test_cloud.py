"""The two cloud indices: one weighted by score, one across New York and Hong Kong."""

from decimal import Decimal

import pytest
from pytest import approx
from tiny import action, close, closure, fx, prices, security

from .markets import launch, moves_of, percent, proforma, quotes, reviews_of, run, stock, stocks, why

SAAS = stocks("S", [10] * 25, saas=True)
SOFTWARE = {"rbics": ["Productivity Software"]}
US = stocks("U", [10] * 25, **SOFTWARE)
HONG_KONG = {"exchange": "XHKG", "currency": "HKD", **SOFTWARE}
PEG = fx("2020-01-02", USDHKD=8)
JUL30, SEP23 = "2024-07-30", "2024-09-23"


def test_members_are_chosen_on_one_month_end_and_weighted_on_the_next(ledger):
    market = [*SAAS, stock("UP", 0.4, saas=True), stock("LATE", 0.4, saas=True)]
    moves = {
        "2024-07-31": {"UP": 200},
        "2024-08-01": {"LATE": 200},
        "2024-08-30": {"S01": 1},
        "2024-09-03": {"S02": 200},
    }
    run(ledger, "nasdaq-cloud", market, JUL30, SEP23, security("S03", effective="2024-08-15", saas=False), moves=moves)
    assert moves_of(ledger) == {SEP23: ({"UP"}, set())}
    assert [percent(ledger)[name] for name in ("UP", "S01", "S02", "S03")] == approx([n / 0.27 for n in (1, 1, 2, 1)])


@pytest.mark.parametrize(("listed", "joins"), [("2024-06-23", True), ("2024-06-24", False)])
def test_three_months_of_trading_are_counted_to_the_effective_date(ledger, listed, joins):
    run(ledger, "nasdaq-cloud", [*SAAS, stock("NEW", saas=True, listed=listed)], JUL30, SEP23)
    assert ("NEW" in ledger.shares()) == joins


def test_one_that_goes_bankrupt_after_the_selection_neither_returns_nor_joins(ledger):
    failures = [security(name, effective="2024-08-15", bankrupt=True) for name in ("S01", "UP")]
    market = [*SAAS, stock("UP", 0.4, saas=True)]
    run(ledger, "nasdaq-cloud", market, JUL30, SEP23, failures, moves={"2024-07-31": {"UP": 200}})
    assert moves_of(ledger) == {"2024-08-15": (set(), {"S01"})}


def test_between_reviews_nothing_joins_but_an_unpriced_spin_off_for_two_closes(ledger):
    news = [
        action("merger", "S01", "2024-10-01", acquirer="S02", new=1, old=1),
        action("share_change", "S02", "2024-10-02", shares=10**10),
        action("spin_off", "S03", "2024-10-02", child="KID", new=1, old=1),
    ]
    run(ledger, "nasdaq-cloud", SAAS, "2024-09-30", "2024-10-04", news, moves={"2024-10-02": {"KID": 10, "S03": 90}})
    assert list(moves_of(ledger).values()) == [(set(), {"S01"}), ({"KID"}, set()), (set(), {"KID"})]
    assert ledger.shares()["S02"] == ledger.shares("2024-09-30")["S02"]


def test_traded_value_comes_from_the_volumes_of_the_last_three_months(ledger):
    market = [*SAAS, *(stock(name, saas=True, adtv=None) for name in ("BUSY", "QUIET", "MUTE"))]
    # The quarter has 64 trading days.
    volumes = {"2024-06-28": (0, 10**9), "2024-07-01": (3_170_000, 3_159_936), "2024-09-27": (30_000, 40_000)}
    traded = [
        prices(date, BUSY=100, QUIET=100) | {"volumes": {"BUSY": busy, "QUIET": quiet}}
        for date, (busy, quiet) in volumes.items()
    ]
    run(ledger, "nasdaq-cloud", market, "2024-09-30", "2024-09-30", traded)
    assert ledger.shares().keys() & {"BUSY", "QUIET", "MUTE"} == {"BUSY"}
    assert "adtv_3m is 4,999,900, under 5,000,000" in why(ledger, "QUIET")


@pytest.mark.parametrize(
    ("in_hong_kong", "closures", "effective"),
    [
        (False, [], "2024-09-02"),
        (False, [closure("2024-08-30", "XHKG")], "2024-09-02"),
        (True, [closure("2024-08-30", "XHKG")], "2024-09-04"),  # The Monday is Labor Day.
        (False, [closure("2024-08-30", "XNAS", early=True)], "2024-09-04"),
    ],
)
def test_the_rebalance_waits_for_a_full_day_on_every_present_and_incoming_exchange(
    ledger, in_hong_kong, closures, effective
):
    market = [*US, stock("NEW", 10, **HONG_KONG if in_hong_kong else SOFTWARE, adtv=1)]
    liquid = security("NEW", effective="2024-08-16", adtv=2e6)
    run(ledger, "solactive-cloud", market, "2024-08-15", "2024-08-29", PEG, liquid, closures)
    coming = proforma(ledger)
    assert (str(coming.reference), str(coming.effective)) == ("2024-08-16", effective)
    ledger.run(quotes(market, "2024-08-30", "2024-09-06"))
    assert (reviews_of(ledger), ledger.shares()) == ([effective], coming.shares)


@pytest.mark.parametrize(("other", "held"), [(4e6, "A"), (4.1e6, "B")])
def test_a_member_class_stays_while_it_trades_three_quarters_as_much(ledger, other, held):
    market = [*US, stock("A", company="C", adtv=3e6, **SOFTWARE), stock("B", company="C", adtv=2e6, **SOFTWARE)]
    busier = security("B", effective="2024-08-16", adtv={"1m": 9e9, "6m": other})
    run(ledger, "solactive-cloud", market, "2024-08-15", "2024-09-02", busier)
    assert ledger.shares().keys() & {"A", "B"} == {held}


def test_lines_and_department_stores_are_chosen_by_headquarters(ledger):
    store = {"rbics": ["Internet Department Stores"]}
    homes = {"CN": {"headquarters": "CN"}, "US": {}, "THIN": {"headquarters": "HK"}}
    market = [
        *US,
        *(stock(f"{name}.US", company=name, **home, **SOFTWARE) for name, home in homes.items()),
        *(
            stock(f"{n}.HK", company=n, adtv=9e5 if n == "THIN" else 9e7, **home, **HONG_KONG)
            for n, home in homes.items()
        ),
        stock("ONLY.HK", headquarters="SG", **HONG_KONG),
        *stocks("CNSHOP", [50, 40], headquarters="CN", **store),
        stock("CNSHOP.HK", 300, headquarters="CN", **HONG_KONG | store),
        *stocks("USSHOP", [20, 30], **store),
        stock("JPSHOP", headquarters="JP", **store),
    ]
    run(ledger, "solactive-cloud", market, "2024-09-30", "2024-09-30", PEG)
    others = ledger.shares().keys() - {message["security"] for message in US}
    assert others == {"CN.HK", "US.US", "THIN.US", "ONLY.HK", "CNSHOP01", "USSHOP02"}


def test_an_action_announced_under_two_days_ahead_is_flagged_and_still_applied(ledger):
    news = [
        action("delisting", name, "2024-10-08", announced=on)
        for name, on in (("U01", "2024-10-04"), ("U02", "2024-10-07"))
    ]
    run(ledger, "solactive-cloud", US, "2024-09-30", "2024-10-08", news)
    assert [(alert["security"], alert["kind"]) for alert in ledger.events("AlertRaised")] == [
        ("U02", "late_announcement")
    ]
    assert moves_of(ledger) == {"2024-10-08": (set(), {"U01", "U02"})}


def test_a_weekday_with_no_prices_is_published_if_every_exchange_is_shut(ledger):
    days = quotes(US, "2024-12-24", "2024-12-24")
    ledger.send(US, days, launch("solactive-cloud", "2024-12-24"), close("2024-12-25"))
    assert ledger.column("price", "2024-12-25")["U01"] == 100
    assert ledger.series() == [1000, 1000]


def test_it_starts_on_its_own_base_date_and_rounds_levels_and_prices(ledger):
    definition = {key: value for key, value in launch("solactive-cloud", None).items() if "base" not in key}
    ledger.send(
        US,
        quotes(US, "2016-11-30", "2016-12-01", {"2016-12-01": {"U01": "100.0125005"}}),
        definition,
        close("2016-12-01"),
    )
    assert ledger.series() == [1000, Decimal("1000.01")]
    assert ledger.column("price")["U01"] == Decimal("100.012501")
