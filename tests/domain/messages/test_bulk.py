"""Many closes are read, stored and valued in bulk. That must give the digits that one at a time would."""

import datetime
import os
import pickle
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny import MON, THU, TUE, WED, close, flat, fx, index, lines, near, prices, review, security, split

from indexledger import InvalidError, messages
from indexledger.domain.arithmetic import plain
from indexledger.domain.index.market_value import Basket, HeldPrices
from indexledger.domain.messages.parsing import Submission
from indexledger.domain.messages.quotes import MANY, Quotes
from indexledger.domain.timeline import timeline
from indexledger.domain.timeline.timeline import REMEMBERED
from indexledger.infra.reader.feeds import WORTH_A_PROCESS

NAMES = [f"S{number:02}" for number in range(MANY + 5)]
seeded = settings(derandomize=True, max_examples=150, deadline=None)


def amounts(digits, decimals):
    return st.builds(lambda units, places: Decimal(f"{units}e-{places}"), st.integers(1, 10**digits), decimals)


@seeded
@given(
    st.sampled_from([4, 17, 19, 39]).flatmap(lambda n: st.lists(amounts(n, st.integers(0, 29)), max_size=len(NAMES)))
)
def test_quotes_come_back_from_storage_digit_for_digit(numbers):
    texts = dict(zip(NAMES, map(plain, numbers), strict=False))
    assert Quotes.read(orjson.loads(orjson.dumps(Quotes.of(texts).stored()))).texts() == texts


@seeded
@given(st.lists(st.from_regex(r"\A([0-9]{0,18}\.[0-9]{2}|[0-9.,e -]{0,5})\Z"), min_size=1, max_size=4))
def test_a_line_that_is_taken_whole_has_the_numbers_of_its_cells(cells):
    if quotes := Quotes.if_plain("\n".join(NAMES[: len(cells)]), ",".join(cells)):
        assert list(quotes.values()) == list(map(Decimal, cells))
        assert min(quotes.values()) > 0


@pytest.mark.parametrize(
    ("line", "units"),
    [
        ("1.50,0.05,10.00", [150, 5, 1000]),
        ("1.5,0.05,10", [150, 5, 1000]),
        ("1.50,0.00,10.00", None),
        ("1.50,,10.00", None),
        ("1.50,2.50", None),
        ("1.50,2.50,3.50,4.50", None),
        ("1.50,2.5.0,3.50", None),
        ("1.50,-2.50,3.50", None),
        ("1.50,٢.50,3.50", None),
        ("1.50,99999999999999999999.99,3.50", None),
    ],
)
def test_only_a_plain_number_for_every_security_is_taken_whole(line, units):
    quotes = Quotes.if_plain("A\nB\nC", line)
    assert (quotes and quotes.units) == units


holding = st.tuples(
    amounts(34, st.integers(0, 40)),
    st.none() | amounts(20, st.integers(0, 15)),
    st.none() | amounts(34, st.integers(0, 33)),
    st.sampled_from([None, "EUR", "HKD"]),
)


@seeded
@given(st.dictionaries(st.sampled_from(NAMES), holding.filter(lambda parts: parts[1] or parts[2]), min_size=1))
def test_a_basket_is_worth_the_exact_sum_of_its_parts(held):
    shares, closes, own, currencies = ({name: row[at] for name, row in held.items() if row[at]} for at in range(4))
    rates = {"EUR": Decimal("1.0873"), "HKD": Decimal("0.1282051282051282051282051282051282")}
    basket = Basket(shares, currencies)
    quotes = Quotes.of({"OTHER": "7"} | {name: plain(closes[name]) for name in sorted(closes)})
    assert Fraction(basket.value(HeldPrices(own, quotes, basket.names), rates)) == sum(
        Fraction(count) * Fraction((closes | own)[name]) * Fraction(rates.get(currencies.get(name), 1))
        for name, count in shares.items()
    )


def test_a_constituent_with_no_price_is_never_valued_at_zero():
    basket = Basket({"A": Decimal(1), "B": Decimal(1)}, {})
    with pytest.raises(KeyError):
        basket.value(HeldPrices({}, Quotes.of({"A": "5"}), basket.names), {})


def everyone(price, **others):
    return {name: close for name, close in (dict.fromkeys(NAMES, price) | others).items() if close}


def test_an_index_of_many_follows_gaps_currencies_splits_and_a_correction(ledger):
    ledger.run(
        index(shares=dict.fromkeys(NAMES, 4)),
        security("S01", currency="EUR"),
        fx(MON, EURUSD=2),
        split("S02", WED),
        prices(MON, **everyone(10, S01=5)),
        prices(TUE, **everyone("10.125", S00=None, S01=5, OUTSIDE=3)),
        prices(WED, **everyone("10.5", S01=5, S02="5.25")),
    )
    assert ledger.series() == [1000, 4 * (23 * Decimal("10.125") + 20), 4 * (24 * Decimal("10.5") + 10)]
    ledger.send(prices(WED, id="fix", S03="10.5001"))
    assert ledger.series()[-1] == Decimal("1048.0004")
    assert ledger.closes("S03") == {MON: 10, TUE: Decimal("10.125"), WED: Decimal("10.5001")}
    with ledger.reading() as queries:
        assert queries.cause(f"prices-{WED}", 1)["message"]["closes"] == everyone("10.5", S01="5", S02="5.25")
    assert ledger.events("AlertRaised") == []
    assert ledger.verify().levels == 4


def test_a_large_move_among_many_is_seen_whatever_the_decimals(ledger):
    ledger.run(
        # They weigh so little that only the size of a move counts.
        index(shares=dict.fromkeys(NAMES, 4) | {"S00": 4000}),
        prices(MON, **everyone(10)),
        prices(TUE, **everyone("10.001", S01="7", S02="7.001", S03="14.3", S04="14.299")),
    )
    assert [alert["security"] for alert in ledger.events("AlertRaised")] == ["S01", "S03"]


def test_a_review_may_look_further_back_than_a_backfill_remembers(ledger):
    first = datetime.date.fromisoformat(THU)
    days = [str(first + datetime.timedelta(count)) for count in range(REMEMBERED.days + 30)]
    ledger.run(
        index(),
        flat(MON, WED),
        flat(TUE, A=200),
        flat(*days),
        review(days[-5], reference=TUE, weights={"A": 0.5, "B": 0.5}),
    )
    assert ledger.shares() == {"A": near(1500, 200), "B": 30}


def test_looking_far_back_again_and_again_calculates_no_day_more_than_twice(ledger, monkeypatch):
    calculated, publish = [], timeline.publish
    monkeypatch.setattr(timeline, "publish", lambda day: (calculated.append(day.date), publish(day)))
    days = [str(datetime.date.fromisoformat(MON) + datetime.timedelta(count)) for count in range(600)]
    reviews = [review(days[at], reference=days[at - 252], weights={"A": 0.5, "B": 0.5}) for at in range(259, 600, 28)]
    ledger.run(index(), flat(*days), reviews)
    assert max(Counter(calculated).values()) == 2


def test_verify_does_not_share_a_fault_in_matching_closes_to_securities(ledger, monkeypatch):
    column = Quotes.column
    monkeypatch.setattr(Quotes, "column", lambda quotes, securities: column(quotes, securities)[::-1])
    numbered = {name: number for number, name in enumerate(NAMES, 1)}
    ledger.run(index(shares=numbered), prices(MON, **numbered))
    assert "the market value is stored as" in ledger.verify().problem


def test_a_line_break_in_a_name_cannot_shift_the_closes(cli, tmp_path):
    (tmp_path / "one.csv").write_text(f"date,close\n{MON},5\n")
    assert "is not an identifier" in cli("ingest", "one.csv", "--security", "Q\nR", code=2).stderr
    with pytest.raises(InvalidError, match="line break"):
        messages.Prices(id="p", date=MON, closes=Quotes.of({"Q\nR": "5", "S": "6"}))


def large_table(path, change=lambda rows: None):
    """Enough to be read by a second process."""
    names = [f"S{number:03}" for number in range(700)]
    days = [datetime.date(2024, 3, 4) + datetime.timedelta(count) for count in range(260)]
    rows = [["date", *names], *([str(day), *[f"{100 + count}.25"] * len(names)] for count, day in enumerate(days))]
    change(rows)
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    assert path.stat().st_size > WORTH_A_PROCESS
    return path


def test_a_large_file_gives_its_rows_rejections_and_notes_in_order(cli, tmp_path):
    def spoil(rows):
        rows[200][2] = "oops"

    table, feed = large_table(tmp_path / "prices.csv", spoil), tmp_path / "feed.jsonl"
    feed.write_bytes(b"\n".join(lines(index(shares={"S000": 1}), close(WED))))
    done = cli("ingest", table.name, feed.name, "--format", "json", code=1)
    assert (orjson.loads(done.stdout)["accepted"], orjson.loads(done.stdout)["rejected"]) == (262, 1)
    assert 'prices.csv, row 201: the close of S001 "oops"' in done.stderr
    assert "note: read prices.csv as prices" in done.stderr
    assert Decimal(orjson.loads(cli("levels", "X", "--format", "json").stdout)[-1]["pr"]) == near(102250, "100.25")
    assert orjson.loads(cli("ingest", table.name, "--format", "json", code=1).stdout)["duplicates"] == 260


def test_a_large_file_that_turns_out_unreadable_stores_nothing(cli, tmp_path):
    def repeat_a_day(rows):
        for row in rows[1:]:
            row[0] = MON

    assert "keep one row a day" in cli("ingest", large_table(tmp_path / "prices.csv", repeat_a_day), code=1).stderr
    assert "no price" in cli("prices", "S000", code=1).stderr


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="only there is a second process used"
)
def test_a_reader_that_dies_is_not_taken_for_the_end_of_the_file():
    program = """
import os
from indexledger.infra.reader.second_process import ahead

def items():
    yield 1
    os._exit(0)

with ahead(items()) as taken:
    for item in taken:
        print(item)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert done.stdout == "1\n"
    assert "reading was cut short" in done.stderr


def test_a_submission_crosses_between_processes_whole():
    item = Submission("here", b"raw", {"id": "x"}, "why", row=True, by_content=True, revise=True, actor="olga")
    assert pickle.loads(pickle.dumps(item)) == item
