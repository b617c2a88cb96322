"""What the rules know and remember of a security goes on with its successor."""

import pytest
from tiny import action, near, security

from .markets import launch, millions, moves_of, proforma, quotes, run, stock, stocks

MEMBERS = stocks("M", [100] * 100)
MARKET = [*MEMBERS, stock("N1", 90), stock("N2", 80)]
HELD = {message["security"]: 10**6 for message in MEMBERS}
NOV27, DEC10, DEC13, DEC23 = "2024-11-27", "2024-12-10", "2024-12-13", "2024-12-23"


def renamed(name, ex_date):
    return action("succession", name, ex_date, successor="NEW", new=1, old=4)


@pytest.mark.parametrize("ex_date", ["2024-11-29", DEC10, DEC23])
def test_a_review_finds_the_attributes_and_shares_outstanding_whenever_the_identifier_changes(ledger, ex_date):
    moves = {ex_date: {"M01": None, "NEW": 400}}
    run(ledger, "nasdaq-100", MARKET, NOV27, DEC23, renamed("M01", ex_date), moves=moves)
    assert moves_of(ledger) == {ex_date: ({"NEW"}, {"M01"})}
    assert (millions(ledger, "NEW"), ledger.series()[-1]) == (250, near(1000))
    assert ledger.verify().problem is None


@pytest.mark.parametrize(("rank", "stays"), [(99, True), (104, False)])
def test_the_buffer_remembers_the_predecessors_rank(ledger, rank, stays):
    moves = {"2024-11-29": {"M01": None, "NEW": 300}}
    memory = {"shares": HELD, "standing": {"M01": {"rank": rank}}}
    run(ledger, "nasdaq-100", MARKET, NOV27, DEC23, renamed("M01", "2024-11-29"), moves=moves, **memory)
    assert ("NEW" in ledger.shares()) == stays


def test_a_chosen_joiner_joins_as_its_successor_and_the_proforma_says_so(ledger):
    moves = {"2024-11-29": {"N2": 200, "M01": 50}, DEC10: {"N2": None, "NEW": 800}}
    run(ledger, "nasdaq-100", MARKET, NOV27, DEC13, renamed("N2", DEC10), moves=moves)
    coming = proforma(ledger)
    assert (coming.joiners, coming.leavers) == (["NEW"], ["M01"])
    assert ledger.run(quotes(MARKET, "2024-12-16", DEC23, moves)).shares() == coming.shares
    assert ledger.verify().problem is None


def test_a_child_index_keeps_the_holding_at_its_own_weight(ledger):
    child, moves = launch("nasdaq-100-technology", NOV27, "T", parent="X"), {DEC10: {"M01": None, "NEW": 400}}
    run(ledger, "nasdaq-100", MARKET, NOV27, DEC23, child, renamed("M01", DEC10), moves=moves)
    assert moves_of(ledger, "T") == {DEC10: ({"NEW"}, {"M01"})}
    assert ledger.shares(DEC10, index="T")["NEW"] == near(ledger.shares(NOV27, index="T")["M01"], 4)
    assert ledger.verify().problem is None


@pytest.mark.parametrize(("count", "alerted"), [(25 * 10**7, False), (10**9, True)])
def test_a_successors_share_count_is_held_to_its_predecessors(ledger, count, alerted):
    told, moves = security("NEW", effective=DEC10, shares=count), {DEC10: {"M01": None, "NEW": 400}}
    run(ledger, "nasdaq-100", MARKET, NOV27, DEC10, renamed("M01", DEC10), told, moves=moves)
    assert ("share count that leapt" in str(ledger.events("AlertRaised"))) == alerted
