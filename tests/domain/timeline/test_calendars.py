"""Sessions, years that are sent, and what waits for a year that is not known. The holidays are made up."""

import datetime
import random

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    SUN,
    TUE,
    Ledger,
    action,
    cancelled,
    change,
    close,
    closure,
    day,
    dividend,
    flat,
    index,
    prices,
    review,
    revised,
    security,
)

from indexledger.domain.market.calendar import Calendar, UnknownYearError, dates
from indexledger.domain.messages.market_data import CalendarYear
from indexledger.domain.methodology.review_dates import DATES, scheduled
from indexledger.domain.methodology.settings import Rules
from indexledger.handlers.commands.publish.contents import edition
from indexledger.handlers.commands.recalculation import differences
from indexledger.infra.calendars import planned_year

WAITS = "the holidays of house in 2025 are not known; send them in a calendar message"
EVE = "2024-12-31"


def year(number, *holidays, exchange="house", **more):
    fields = {"exchange": exchange, "year": number, "holidays": holidays}
    return {"id": f"{exchange}-{number}", "type": "calendar"} | fields | more


def session(date, exchange="weekdays"):
    return {"id": f"session-{date}", "type": "session", "exchange": exchange, "date": date}


def winter(**rules):
    days = list(map(str, dates(day("2024-11-24"), day("2025-01-31"))))
    closes = [prices(date, A=100 + number, B=50) for number, date in enumerate(days)]
    return [index(calendar="house", base_date=days[0], **rules), year(2024), closes]


def january(freeze=False, **rule):
    reviews = {"annual": {"months": [1], "effective": {"day": "third friday"}} | rule}
    return {"weighting": {"by": "equal"}, "reviews": reviews, "between_reviews": {"freeze": freeze}}


NEXT = year(2025, "2025-01-01", "2025-01-02", "2025-01-03")
DECEMBER = {"month": -1, "day": "second friday"}


@pytest.mark.parametrize(
    ("rules", "facts", "through"),
    [
        ({}, [], EVE),
        (january(reference=DECEMBER, freeze=True), [], EVE),
        (january(effective={"day": "first trading day"}, freeze=True), [], EVE),
        (january(effective={"day": "first trading day", "trading_days": -2}), [], EVE),
        (january(reference={"day": "first friday", "trading_days": -5}), [], EVE),
        (january(reference={"day": "first friday", "trading_days": -5}, freeze=True), [], "2024-12-25"),
        (january(effective={"day": "first friday", "trading_days": -3}), [], "2024-12-26"),
        (january(), [review("2024-12-20", moves="2025-01-17")], "2024-12-19"),
        (january(months=[12]), [review("2025-01-10", moves="2024-12-20")], EVE),
        ({}, [action("delisting", "A", "2025-01-06", price=1)], "2024-12-30"),
        ({}, [change("2025-01-07", delete=["A"], prices={"A": 1})], "2024-12-30"),
        ({}, [action("delisting", "A", "2025-01-01", price=1)], EVE),
        ({}, [action("delisting", "A", "2025-01-27", price=1)], EVE),
        ({}, [action("delisting", "Z", "2025-01-06", price=1)], EVE),
    ],
)
def test_only_what_depends_on_an_unknown_year_waits(ledger, tmp_path, rules, facts, through):
    ledger.send(winter(**rules), facts, close("2025-01-31"))
    assert ledger.status()["published_through"] == through
    assert WAITS in ledger.status()["blocked"]
    ledger.send(NEXT)
    knowing = Ledger(tmp_path / "knowing.db")
    knowing.send(NEXT, winter(**rules), facts, close("2025-01-31"))
    assert ledger.status()["published_through"] == "2025-01-31"
    assert (ledger.history(), ledger.cases()) == (knowing.history(), [])
    assert ledger.verify().ok
    with ledger.writing() as open_session:
        assert differences(open_session) == []


def test_bounds_hold_whatever_the_year_turns_out_to_be():
    draw = random.Random(14)

    def rule():
        name = draw.choice(["first", "third", "last"]) + draw.choice([" friday", " trading day"])
        steps = {"days": draw.choice([0, 0, -9, 5]), "trading_days": draw.choice([0, 1, -1, -7, 20])}
        return {"month": draw.randint(-1, 1), "day": name, "full_day_on": draw.choice([[], ["house"]])} | steps

    for _ in range(150):
        sent = [
            CalendarYear(**year(n, *draw.sample(list(dates(day(f"{n}-01-01"), day(f"{n}-12-31"))), 50)))
            for n in (2023, 2024, 2025)
        ]
        reviews = {"r": {"months": [1, 12], "effective": rule(), "reference": draw.choice([None, rule()])}}
        rules = Rules.model_validate({"calendar": "house", "weighting": {"by": "equal"}, "reviews": reviews})
        bounded, exact = (
            sorted(scheduled(rules, 2024, {"house": Calendar("house", unannounced, told)}.get), key=lambda o: o.month)
            for told in ([draw.choice(sent)], sent)
        )
        for bounds, truth in zip(bounded, exact, strict=True):
            for name in (name for name in DATES if bounds.span(name)):
                assert bounds.span(name).first <= truth.span(name).date <= bounds.span(name).last


def unannounced(exchange, number):
    raise UnknownYearError(exchange, number)


def test_days_off_at_the_end_of_the_last_year_block_nothing(ledger):
    assert ledger.send(winter(), closure(EVE, "house"), close(EVE)).blocked == {}


def test_a_late_leaver_is_weighed_again_when_the_year_arrives(ledger):
    ledger.send(winter(), close(EVE))
    ledger.send(action("delisting", "A", "2025-01-08", price=1))
    assert ledger.statuses() == ["pending"]
    ledger.send(NEXT, close("2025-01-10"))
    assert (ledger.statuses(), ledger.shares().keys()) == (["withdrawn"], {"B"})


def test_an_announcement_follows_its_year(ledger):
    ledger.send(winter(**january(reference=DECEMBER)), close("2024-12-20"))
    assert ledger.events("ReviewAnnounced") == []
    ledger.send(NEXT)
    assert len(ledger.events("ReviewAnnounced")) == 1


def test_decembers_files_are_whole_and_list_januarys_actions(ledger):
    ledger.send(winter(**january()), dividend("A", "2025-01-06", 1), close("2024-12-20"))
    with ledger.reading() as queries:
        made = edition(queries, "X", datetime.date(2024, 12, 20))
    assert made.missing == []
    assert WAITS.encode() in b"".join(made.files.values())


def test_a_first_year_does_not_wait_for_the_one_before(ledger):
    rules = january(months=[1, 12], reference=DECEMBER, freeze=True)
    ledger.run(year(2024), index(calendar="house", base_date="2024-01-02", **rules), flat("2024-01-02", "2024-01-03"))
    assert ledger.series() == [1000, 1000]


def test_a_year_that_the_library_has_in_part_is_not_known():
    with pytest.raises(UnknownYearError, match="XSHG in 1990"):
        planned_year("XSHG", 1990)


def test_an_ex_date_on_a_members_unknown_exchange_needs_a_close_or_the_year(ledger):
    listed = year(2023), security("A", exchange="house")
    ledger.send(index(), listed, flat(MON), dividend("A", TUE, 5), prices(TUE, B=50), close(TUE))
    assert "house in 2024" in ledger.status()["blocked"]
    ledger.send(year(2024, TUE))
    assert ledger.series() == [1000, 1000]


@pytest.mark.parametrize(
    ("told", "days"),
    [
        ([session(SAT)], [FRI, SAT, MON2]),
        ([session(SAT), closure(SAT)], [FRI, MON2]),
        ([closure(SAT), session(SAT)], [FRI, MON2]),
        ([closure(SAT, early=True), session(SAT)], [FRI, SAT, MON2]),
        ([session(SAT), revised(session(SAT), date=SUN)], [FRI, SUN, MON2]),
        ([session(SAT), cancelled(session(SAT))], [FRI, MON2]),
    ],
)
def test_a_session_adds_a_day_unless_it_is_closed(ledger, told, days):
    assert ledger.run(index(base_date=FRI), told, flat(FRI, SAT, SUN, MON2)).series("date") == days


def test_a_late_session_is_a_correction(ledger):
    ledger.run(index(base_date=FRI), flat(FRI, SAT, MON2)).send(session(SAT))
    assert (len(ledger.cases()), ledger.series("date")) == (1, [FRI, SAT, MON2])


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (revised(year(2024, TUE)), "already in use by X; change its days with closure and session"),
        (cancelled(year(2024)), "already in use by X"),
        (year(2024, id="again"), 'already given by "house-2024"'),
        (year(2024, exchange="XNYS"), "already known; change its days with closure and session"),
        (year(2024, exchange="weekdays"), "already known"),
        (year(2015, exchange="xsau"), "write it as XSAU"),
        (year(2025, TUE), "outside 2025"),
        (session(SAT, "hose"), "is not a MIC"),
        (security("A", exchange="Nasdaq"), "is not an exchange"),
        (index("Y", calendar="hose"), 'did you mean "house"'),
        (
            {"id": "a", "type": "amendment", "index": "Y", "effective": TUE, "reason": "r", "rules": {"base_level": 1}},
            "cannot change base_level; revise",
        ),
    ],
)
def test_what_could_not_take_effect_is_rejected(ledger, message, reason):
    ledger.run(year(2024), index(calendar="house"), flat(MON)).offer(message)
    assert reason in ledger.rejected()[0]["reason"]


def test_a_year_is_revised_or_cancelled_until_it_is_used(ledger):
    ledger.send(year(2024), index(calendar="house"), cancelled(year(2024)), flat(MON, TUE), close(TUE))
    assert "house in 2024" in ledger.status()["blocked"]
    ledger.send(year(2024, TUE, revision=3))
    assert ledger.series("date") == [MON]


def test_years_and_sessions_come_in_tables(ledger, tmp_path):
    (table := tmp_path / "days.csv").write_text(
        f"type,exchange,year,holidays,week,date\ncalendar,house,2024,{MON2};{TUE},Sunday;Monday;Friday,\nsession,house,,,,{SAT}\n"
    )
    assert ledger.load(table).receipt.accepted == 2
    ledger.run(index(calendar="house", base_date=FRI), flat(FRI, SAT, SUN, MON2))
    assert ledger.series("date") == [FRI, SAT, SUN]


def test_two_reviews_that_land_on_one_day_raise_an_alert(ledger):
    ledger.run(index(base_date=FRI), review(SUN, shares={"A": 1}), review(SAT, shares={"B": 1}), flat(FRI, MON2))
    (alert,) = ledger.events("AlertRaised")
    assert (alert["kind"], ledger.shares().keys()) == ("conflicting_reviews", {"A"})
    assert f"review-X-{SAT}" in alert["text"]
    assert f'"review-X-{SUN}" of {SUN} is applied last' in alert["text"]


def test_two_reviews_are_held_again_if_one_changes_after_they_were_acknowledged(ledger):
    last = review(SUN, shares={"A": 1})
    ledger.run(index(base_date=FRI, hold=["conflicting_reviews"]), flat(FRI))
    seen = {"id": "seen", "type": "acknowledgement", "index": "X", "date": MON2, "reason": "the later one is meant"}
    ledger.send(review(SAT, shares={"B": 1}), last, prices(MON2, A=110, B=50), seen)
    assert "conflicting_reviews" in ledger.send(revised(last, shares={"B": 2}), close(MON2)).blocked["X"]
    assert ledger.send(seen | {"id": "again"}).blocked == {}


@pytest.mark.parametrize(
    ("base", "changed"),
    [
        ({"base_date": MON, "base_level": "1000.0"}, None),
        ({"base_date": MON, "base_level": 100}, "base_level"),
        ({"base_date": TUE}, "base_date"),
        ({"base_level": None}, "base_level"),
    ],
)
def test_an_amendment_may_repeat_the_base_but_not_change_it(ledger, base, changed):
    amendment = {"id": "a", "type": "amendment", "index": "X", "effective": TUE, "reason": "r", "rules": base}
    ledger.run(index(), flat(MON)).offer(amendment)
    reasons = [row["reason"].split(";")[0] for row in ledger.rejected()]
    assert reasons == ([f"an amendment cannot change {changed}"] if changed else [])


@pytest.mark.parametrize("kind", ["session", "closure"])
@pytest.mark.parametrize(("exchange", "noted"), [("XNSY", True), ("XNYS", False), ("XNGS", False), ("weekdays", False)])
def test_a_day_of_an_exchange_that_no_calendar_has_gets_a_note(ledger, kind, exchange, noted):
    notes = ledger.send({"id": "day", "type": kind, "exchange": exchange, "date": "2024-01-06"}).notes
    assert [exchange in note for note in notes] == [True] * noted
