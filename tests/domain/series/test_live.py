"""Intraday levels, replayed on the ticks' own clock. X is calculated each 15 seconds from 14:30:15 UTC."""

import datetime
import json

import jsonschema
import pytest
from tiny import MON, THU, TUE, WED, action, day, dividend, flat, fx, index, lines, prices, revised, security, split

from indexledger.domain.methodology.settings import Intraday
from indexledger.domain.series.intraday import Hours, date_at
from indexledger.handlers.live.desk import Desk
from indexledger.handlers.live.openings import openings
from indexledger.handlers.live.replay import Replay
from indexledger.handlers.queries.schema import schema

SERIES = ("pr", "tr", "ntr")


def trade(time, name, price, date=TUE):
    return {"time": f"{date}T{time}Z", "security": name, "price": price}


def rate(time, pair, value, date=TUE):
    return {"time": f"{date}T{time}Z", "pair": pair, "rate": value}


def replay(ledger, *ticks, desk=None):
    played = Replay(desk or Desk(print), "ticks", lines(*ticks))
    with ledger.reading() as queries:
        assert played.open(queries, (), None) == {}
    return list(played.levels())


def path(levels):
    return [(row["time"][11:19], row["pr"]) for row in levels]


def utc(text):
    return datetime.datetime.fromisoformat(text + "Z")


def test_a_level_goes_out_at_each_interval_with_the_ticks_up_to_it(ledger):
    ledger.run(index(), flat(MON), split("A", TUE))
    ticks = trade("14:30:01", "A", 51), trade("14:30:15", "B", 51), trade("14:30:45.000001", "A", 50.1)
    assert path(replay(ledger, ticks)) == [
        ("14:30:15", 1020),
        ("14:30:30", 1020),
        ("14:30:45", 1020),
        ("14:31:00", 1011),
    ]


def test_a_successor_is_valued_by_its_own_ticks(ledger):
    ledger.run(index(), flat(MON), action("succession", "A", TUE, successor="N", new=1, old=4))
    ticks = trade("14:30:01", "A", 120), trade("14:30:16", "N", 440)
    assert path(replay(ledger, ticks)) == [("14:30:15", 1000), ("14:30:30", 1050)]


def test_each_index_keeps_its_own_interval_and_hours(ledger):
    ledger.run(index(), index("Y", intraday={"seconds": 7, "first": "09:30:10", "last": "09:30:20"}), flat(MON))
    levels = replay(ledger, trade("14:30:01", "A", 110), trade("14:30:16", "B", 55), trade("14:30:25", "B", 60))
    assert [(row["index"], *step, row["last"]) for row, step in zip(levels, path(levels), strict=True)] == [
        ("Y", "14:30:10", 1000, False),
        ("X", "14:30:15", 1050, False),
        ("Y", "14:30:17", 1050, False),
        ("Y", "14:30:20", 1050, True),
        ("X", "14:30:30", 1150, False),
    ]


@pytest.mark.parametrize("method", ["points", "divisor"])
@pytest.mark.parametrize(
    "rounding", [{}, {"level_decimals": 2, "divisor_decimals": 6, "price_decimals": 2, "fx_decimals": 4}]
)
def test_fed_the_closing_prices_it_gives_the_official_close(ledger, method, rounding):
    ledger.run(
        [security("B", currency="GBp", country="GB"), security("C", currency="HKD"), security("E", currency="EUR")],
        index(
            shares={"A": 10, "B": 2000, "C": 33, "D": 7, "E": 3, "F": 9}, currency="EUR", dividends=method, **rounding
        ),
        [security("A", currency="USD"), flat(MON, C=70, D=31, E=12, F=8)],
        fx(MON, EURUSD="1.0832", GBPUSD="1.27", USDHKD="7.81"),
        [dividend("A", TUE, "0.37"), dividend("B", TUE, 3, special=True), split("C", TUE, 3, 7), split("E", TUE)],
        action("spin_off", "D", TUE, child="K", new=1, old=3),
        action("delisting", "F", WED, price=0),
    )
    closes, rates = (
        {"A": "101.337", "B": "46.115", "C": "165.2", "K": "4.004", "F": 7},
        {"USDEUR": "0.91777", "GBPUSD": "1.2811"},
    )
    ticks = [trade("20:59:59", *close) for close in closes.items()] + [rate("21:00:00", *r) for r in rates.items()]
    before = replay(ledger, trade("20:59:00", "A", 99), ticks)[-1]
    ledger.run(prices(TUE, **closes), fx(TUE, **rates))
    official = [ledger.levels()[-1][name] for name in SERIES]
    assert [before[name] for name in SERIES] == official and len(set(official)) == 3
    assert [replay(ledger, ticks)[-1][name] for name in SERIES] == official


def test_late_and_repeated_ticks_change_nothing(ledger):
    ledger.run(index(), flat(MON))
    first, tied, last = trade("14:30:10", "A", 105), trade("14:30:10", "A", 110), trade("14:30:40", "A", 120)
    stray = trade("14:29:59", "B", 1), trade("15:00:00", "B", 1, MON), trade("15:00:00", "B", 1, THU)
    noisy = replay(ledger, stray, first, tied, first, trade("14:30:09", "A", 1), last, last, tied, stray)
    assert noisy == replay(ledger, first, tied, last)
    assert path(noisy) == [("14:30:15", 1050), ("14:30:30", 1050), ("14:30:45", 1100)]


def test_a_late_tick_that_is_still_the_newest_counts_from_then_on(ledger):
    ledger.run(index(), flat(MON))
    ticks = trade("14:30:01", "A", 100), trade("14:30:20", "A", 100), trade("14:30:05", "B", 55)
    assert path(replay(ledger, ticks)) == [("14:30:15", 1000), ("14:30:30", 1050)]


def test_bad_ticks_are_counted_and_told_sparingly(ledger):
    ledger.run(index(), flat(MON))
    good, told = trade("14:30:01", "A", 110), []
    bad = [good | {"price": price} for price in (0, -1, "NaN", "1e99", None, True, [])]
    bad += [good | {"time": time} for time in (f"{TUE}T14:30:02", 5, "0001-01-01T00:00:00+09:00")]
    bad += [good | {"security": 1}, good | {"prise": 1}, rate("14:30:02", "USDUSD", 1), "{}", "[", "7", b"\xff"]
    desk = Desk(told.append)
    assert path(replay(ledger, good, bad * 10, desk=desk)) == [("14:30:15", 1050)]
    assert (desk.counts["bad"], len(told)) == (170, 7)
    assert told[0] == "bad tick (1 so far): ticks, line 2: price 0 must be above zero"


def test_a_restatement_changes_the_levels_to_come_and_none_that_is_out(ledger):
    ledger.run(index(), flat(MON, TUE))
    desk = Desk(print)

    def level(time):
        with ledger.reading() as queries:
            desk.running = openings(queries, (), now := utc(f"{WED}T{time}")).running
        return path(desk.levels(now))

    desk.take(desk.read(lines(trade("14:30:01", "A", 110, WED))[0], str))
    assert level("14:30:15") == [("14:30:15", 1050)]
    ledger.send(revised(prices(TUE, A=100, B=60)))
    assert level("14:30:16") == [] and level("14:30:30") == [("14:30:30", 1150)]
    ledger.send(split("A", WED))
    assert level("14:31:20") == [("14:31:15", 1700)]
    assert level("14:30:50") == level("14:31:20") == []


@pytest.mark.parametrize(
    ("zone", "first", "last", "date", "in_utc"),
    [
        ("America/New_York", "09:30:01", "17:16", "2024-03-08", ("2024-03-08T14:30:01", "2024-03-08T22:16")),
        ("America/New_York", "09:30:01", "17:16", "2024-03-11", ("2024-03-11T13:30:01", "2024-03-11T21:16")),
        ("America/New_York", "09:30:01", "17:16", "2024-11-04", ("2024-11-04T14:30:01", "2024-11-04T22:16")),
        ("Europe/Berlin", "01:00", "22:50", "2024-03-11", ("2024-03-11T00:00", "2024-03-11T21:50")),
        ("Europe/Berlin", "01:00", "22:50", "2024-04-02", ("2024-04-01T23:00", "2024-04-02T20:50")),
        ("Europe/Berlin", "01:00", "22:50", "2024-10-27", ("2024-10-26T23:00", "2024-10-27T21:50")),
        ("America/New_York", "18:00", "17:00", "2024-03-10", ("2024-03-09T23:00", "2024-03-10T21:00")),
    ],
)
def test_hours_follow_daylight_saving(zone, first, last, date, in_utc):
    rule = Intraday(seconds=60, zone=zone, first=first, last=last)
    hours = Hours.on(day(date), rule)
    assert (hours.first, hours.last) == tuple(map(utc, in_utc))
    assert date_at(hours.first, rule) == date_at(hours.last, rule) == day(date)


def test_no_level_is_lost_or_doubled_when_the_clocks_change_during_the_hours(ledger):
    """Israel's clocks go forward on a Friday, at 02:00."""
    hours = {"seconds": 1800, "zone": "Asia/Jerusalem", "first": "01:00:00", "last": "04:00:00"}
    ledger.run(index(base_date="2024-03-28", intraday=hours), flat("2024-03-28"))
    levels = replay(ledger, trade("22:45:00", "A", 100, "2024-03-28"), trade("01:00:00", "A", 100, "2024-03-29"))
    assert [time for time, _ in path(levels)] == ["23:00:00", "23:30:00", "00:00:00", "00:30:00", "01:00:00"]


def test_the_command_replays_a_file_and_says_which_index_waits(ledger, cli):
    ledger.run(index(tickers={"pr": "XP"}), index("Y", shares={"C": 1}), flat(MON, C=5))
    ledger.send(dividend("C", TUE, 9, special=True))
    position, ticks = ledger.position, [trade("14:30:01", "A", "110"), rate("14:30:20", "EURUSD", 1.1)]
    options = {"db": ledger.location, "stdin": b"\n".join(lines(ticks)).decode()}
    done = cli("live", "--file", "-", "--format", "json", code=1, **options)
    levels = json.loads(done.stdout)
    assert [(row["pr"], row["tickers"]) for row in levels] == [("1050", {"pr": "XP"})] * 2
    assert "Y waits: the special dividend" in done.stderr and ledger.position == position
    assert cli("live", "X", "--file", "-", "--format", "csv", **options).stdout.count("\n") == 3
    for record in (*levels, *ticks):
        jsonschema.validate(record, schema("intraday"))


def test_an_index_waits_for_the_previous_close_and_rests_on_a_day_off(ledger):
    ledger.run(index(), flat(MON))
    with ledger.reading() as queries:
        assert openings(queries, (), utc(f"{WED}T15:00")).waiting == {"X": f"the close of {TUE} has not been published"}
    ledger.run(flat(TUE, WED, THU, "2024-03-08"))
    with ledger.reading() as queries:
        weekend = openings(queries, (), utc("2024-03-09T15:00"))
    assert (weekend.running, weekend.waiting) == ({}, {})
    assert not weekend.is_current(weekend.position, utc("2024-03-10T05:00"))


def test_derived_and_terminated_indices_are_left_out(ledger):
    derived = {"id": "d", "type": "derived", "index": "D", "parent": "X", "kind": "decrement", "rate": 0}
    end = {"id": "end", "type": "terminate", "index": "Y", "date": MON, "notice": "too few users"}
    ledger.run(index(), index("Y"), derived, end, flat(MON))
    assert [row["index"] for row in replay(ledger, trade("14:30:01", "A", 100))] == ["X"]
