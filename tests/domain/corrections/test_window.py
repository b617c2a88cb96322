"""The window cannot be walked back through history by dropping the last days again and again."""

import pytest
from tiny import FRI, MON, MON2, THU, TUE, TUE2, WED, WEEK, cancelled, closure, flat, index, prices, revised

DAYS = [*WEEK, MON2, TUE2]
END = {"id": "end", "type": "terminate", "index": "X", "date": FRI, "notice": "sent by mistake"}
CLOSURES = [closure(date) for date in (MON2, FRI, THU, WED, TUE)]
ENDINGS = [END, END | {"revision": 2, "date": WED}, END | {"revision": 3, "date": MON}]


@pytest.mark.parametrize("steps", [CLOSURES, ENDINGS], ids=["closures", "terminations"])
def test_one_sender_cannot_drop_old_days_in_steps_and_publish_them_again_otherwise(ledger, steps):
    ledger.run(index(), flat(*DAYS))
    for step in steps:
        ledger.send(step)
    assert ledger.statuses()[:2] == ["restated", "pending"]
    ledger.send(revised(prices(TUE, A=900, B=50)))
    ledger.send([cancelled(step) for step in {step["id"]: step for step in steps}.values()])
    assert (ledger.series("date"), ledger.series()) == (DAYS, [1000] * len(DAYS))
    assert ledger.verify().ok
