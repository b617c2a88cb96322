"""A message takes effect once, and a bad one is kept with its reason."""

from decimal import Decimal as D
from itertools import permutations

import pytest
from tiny import (
    MON,
    TUE,
    WED,
    action,
    cancelled,
    change,
    close,
    dividend,
    flat,
    index,
    lines,
    prices,
    review,
    revised,
)

PAID = dividend("A", TUE, 2)


def counts(outcome):
    return outcome.receipt.accepted, outcome.receipt.duplicates, outcome.receipt.rejected


def test_a_duplicate_is_counted_and_stores_nothing(ledger):
    position = ledger.run(index(), flat(MON, TUE), PAID, PAID).position
    assert counts(ledger.send(index(), flat(MON, TUE), PAID, close(TUE))) == (0, 5, 0)
    assert ledger.position == position
    assert ledger.series("tr") == [1000, 1010]


def test_another_spelling_of_a_number_is_the_same_content(ledger):
    ledger.send(PAID, prices(MON, A=100))
    assert counts(ledger.offer(PAID | {"amount": "2.00"}, prices(MON, A="100.0"), prices(MON, A="1e2"))) == (0, 3, 0)


def test_other_content_under_the_same_revision_is_rejected(ledger):
    assert counts(ledger.offer(PAID, PAID | {"amount": 4})) == (1, 0, 1)
    assert "amount" in ledger.rejected()[0]["reason"]
    assert ledger.run(index(), flat(MON, TUE)).series("tr") == [1000, 1010]


@pytest.mark.parametrize("order", list(permutations([PAID, cancelled(PAID), PAID | {"revision": 3, "amount": 6}])))
def test_the_highest_revision_stands_in_any_order(ledger, order):
    assert ledger.run(index(), flat(MON, TUE), order).series("tr") == [1000, 1030]


@pytest.mark.parametrize("order", list(permutations([PAID, cancelled(PAID)])))
def test_a_cancellation_withdraws_a_fact_even_if_it_comes_first(ledger, order):
    assert ledger.run(index(), flat(MON, TUE), order).series("tr") == [1000, 1000]


def test_a_revision_replaces_the_whole_message(ledger):
    first = prices(TUE, A=110, B=60)
    assert ledger.run(index(), flat(MON), first, revised(first, closes={"A": 120})).series() == [1000, 1100]


def test_a_later_message_replaces_only_the_closes_that_it_gives(ledger):
    patch = prices(TUE, id="a-patch", A=120)
    assert ledger.run(index(), flat(MON), prices(TUE, A=110, B=60), patch).series() == [1000, 1200]
    ledger.send(cancelled(patch))
    assert ledger.series() == [1000, 1150]


def test_a_json_number_never_passes_through_a_float(ledger):
    digits = "1.234567890123456789012345678901234567891"
    ledger.send(f'{{"id": "p", "type": "prices", "date": "{MON}", "closes": {{"A": {digits}}}}}')
    assert ledger.closes("A") == {MON: D(digits)}


def test_a_message_for_an_undefined_index_is_kept_for_it(ledger):
    assert "X is not defined yet" in ledger.send(change(TUE, delete=["B"])).notes[0]
    assert ledger.run(index(), flat(MON, TUE)).shares() == {"A": 10}


def with_amount(text):
    return f'{{"id": "d", "type": "dividend", "security": "A", "ex_date": "{TUE}", "amount": {text}}}'


def with_nesting(depth):
    brackets = "[" * (depth - 2) + "]" * (depth - 2)
    return f'{{"id": "s", "type": "security", "security": "A", "tags": {{"deep": {brackets}}}}}'


BAD = {
    "not JSON": ('{"id": ', "not valid JSON"),
    "not an object": ("[1]", "JSON object"),
    "not UTF-8": (b'{"id": "\xff"}', "UTF-8"),
    "a key twice": ('{"id": "a", "id": "b"}', "twice"),
    "unknown type": (PAID | {"type": "divdend"}, 'did you mean "dividend"'),
    "unknown field": (PAID | {"specail": True}, 'did you mean "special"'),
    "missing field": (action("split", "A", TUE, new=2), "old is missing"),
    "nesting": (with_nesting(17), "16"),
    "digits": (with_amount("1." + "1" * 40), "40 digits"),
    "a long integer": (with_amount("9" * 5000), "40 digits"),
    "too large": (with_amount("1.1e30"), "1e30"),
    "too small": (with_amount("9e-31"), "1e-30"),
    "a huge exponent": (with_amount("1e99999999999999999999"), "1e30"),
    "NaN": (with_amount("NaN"), "NaN"),
    "infinity": (with_amount('"Infinity"'), "infinit"),
    "a boolean": (with_amount("true"), "not a number"),
    "a decimal comma": (with_amount('"1,5"'), "not a number"),
    "a negative amount": (with_amount("-1"), "above zero"),
    "a close of zero": (prices(WED, A=0), "above zero"),
    "a close with a comma": (prices(WED, A="1,000"), "not a number"),
    "no such date": (dividend("A", "2023-02-29", 1), "not a date"),
    "too early": (dividend("A", "1899-12-31", 1), "1900"),
    "too late": (dividend("A", "2101-01-01", 1), "2100"),
    "a long id": (PAID | {"id": "x" * 201}, "200"),
    "a long security": (prices(WED, **{"x" * 201: 1}), "200"),
    "revision zero": (PAID | {"revision": 0}, "revision"),
    "weights": (review(TUE, weights={"A": 0.5, "B": 0.494}), "0.994"),
    "shares and weights": (review(TUE, weights={"A": 1}, shares={"A": 1}), "not both"),
    "a late reference": (review(TUE, reference=WED, weights={"A": 1}), "before"),
    "a whole tender": (action("buyback", "A", TUE, fraction=1, price=200), "fraction"),
    "half a ratio": (action("merger", "A", TUE, acquirer="B", new=1), "old"),
    "a second definition": (index() | {"id": "again"}, "already defined"),
    "unknown setting": (index("Y", dividend="points"), 'did you mean "dividends"'),
    "unknown calendar": (index("Y", calendar="XNYZ"), "XNYZ"),
    "unknown methodology": (index("Y") | {"methodology": "baskit"}, 'did you mean "basket"'),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_message_is_kept_with_its_reason_and_the_rest_go_through(ledger, name):
    message, reason = BAD[name]
    assert counts(ledger.offer(index(), flat(MON), message, flat(TUE), close(TUE))) == (4, 0, 1)
    [row] = ledger.rejected()
    assert reason in row["reason"]
    assert (row["origin"], row["message"]) == ("line 3", lines(message)[0].decode(errors="backslashreplace"))
    assert ledger.series("tr") == [1000, 1000]


@pytest.mark.parametrize(("extra", "rejected"), [(0, 0), (1, 1)])
def test_a_message_may_have_16_mib(ledger, extra, rejected):
    outcome = ledger.offer(lines(PAID)[0].ljust(16 * 2**20 + extra))
    assert ["16 MiB" in reason for _, reason in outcome.receipt.rejections] == [True] * rejected


@pytest.mark.parametrize(
    "message",
    [
        with_nesting(16),
        with_amount("1e30"),
        with_amount("1e-30"),
        with_amount("1." + "1" * 39),
        dividend("A", "1900-01-01", 1),
        dividend("A", "2100-12-31", 1),
        PAID | {"id": "x" * 200},
        review(TUE, weights={"A": 100.5}),
    ],
)
def test_a_message_at_a_limit_is_accepted(ledger, message):
    assert counts(ledger.offer(message)) == (1, 0, 0)
