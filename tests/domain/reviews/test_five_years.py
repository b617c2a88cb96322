"""All 16 indices together, over the rule changes of 2018 and 2019, on a made-up market."""

from collections import Counter
from datetime import date

from tiny import close

from indexledger.handlers.demo.universe import SIXTEEN, Universe, definitions


def test_all_sixteen_run_for_five_years_on_1500_securities(ledger):
    first, last = date(2017, 1, 3), date(2021, 12, 31)
    market = list(Universe(1500, first).through(last))
    sent = Counter(message["type"] for message in market)
    assert len(SIXTEEN) == 16
    assert min(sent[kind] for kind in ("merger", "spin_off", "delisting", "split", "share_change")) > 50

    indices = definitions({name: name for name in SIXTEEN}, first)
    assert ledger.send(market, indices, close(str(last))).blocked == {}

    for name in SIXTEEN:
        assert ledger.status(name)["published_through"] == str(last)
        assert len(ledger.events("ReviewApplied", name)) >= 20
    assert len(ledger.events("ConstituentReplaced", "nasdaq-100")) > 10
    for day in ("2018-01-02", "2019-01-02", "2020-01-02", "2021-01-04", "2021-12-20"):
        held = {name: ledger.shares(day, index=name).keys() for name in SIXTEEN}
        assert 100 <= len(held["nasdaq-100"]) <= 102
        assert held["nasdaq-100-technology"] < held["nasdaq-100"]
        assert held["dj-medical-equipment-35-20"] == held["dj-medical-equipment"]
    assert ledger.verify().ok
