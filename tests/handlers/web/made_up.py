"""Made-up ledgers for the server to show, and the real command serving them."""

import datetime
import random
import re
import subprocess
import sys
from contextlib import contextmanager

from tiny import FRI, MON2, THU, TUE, WED, WEEK, close, dividend, flat, index, prices, revised, security, split

from indexledger.handlers.commands import tokens

SCRIPT = "<script>alert(1)</script>"
ODD = '../A/B?x=1&y #"<i>é%2F'
LATE = dividend("A", TUE, 5, id="late")
"""Too old for the policy to restate, so it opens a pending case."""


def small(ledger):
    return ledger.run(index(), flat(*WEEK))


def awkward(ledger):
    """The index ODD holds SCRIPT, and has a pending case ODD-1, a coming action and a derived series."""
    ledger.run(
        index(ODD, shares={SCRIPT: 10, "B": 20}),
        security(SCRIPT, ticker=f'"></canvas>{SCRIPT}'),
        [prices(day, **{SCRIPT: 100 if day < THU else 20, "B": 50}) for day in WEEK],
        split(SCRIPT, MON2),
        {"id": "fee", "type": "derived", "index": "FEE", "parent": ODD, "kind": "decrement", "rate": 0.05},
    )
    ledger.send(dividend(SCRIPT, WED, 1), actor=SCRIPT)
    ledger.offer(SCRIPT)
    return ledger


def market(ledger):
    """TOP50 with a back-test, a review, two cases and a derived series; BASKET, ended; and WAITING, blocked."""
    chance, names = random.Random(7), [f"S{number:02}" for number in range(1, 67)]
    days = [datetime.date(2024, 1, 2) + datetime.timedelta(n) for n in range(130)]
    closes, history = {name: chance.uniform(30, 200) for name in names}, []
    described = [security(name, shares=int(4e11 / n**1.1 / closes[name])) for n, name in enumerate(names, 1)]
    for day in (str(day) for day in days if day.weekday() < 5):
        mood = chance.gauss(0.001, 0.004)
        drift = {"S60": 0.014, "S45": -0.014}
        closes = {name: p * (1 + mood + drift.get(name, 0) + chance.gauss(0, 0.01)) for name, p in closes.items()}
        history.append(prices(day, **{name: f"{price:.2f}" for name, price in closes.items()}))
    paid = [dividend(name, history[5 + 6 * n]["date"], 2.5) for n, name in enumerate(names[:12])]
    top = {"id": "top", "type": "index", "index": "TOP50", "methodology": "top-50-ucits"}
    ledger.send(
        described,
        top | {"base_date": "2024-01-02", "base_level": 1000, "rules": {"live_date": "2024-02-01"}},
        {"id": "fee", "type": "derived", "index": "TOP50-FEE", "parent": "TOP50", "kind": "decrement", "rate": 0.05},
        {"id": "end", "type": "terminate", "index": "BASKET", "date": "2024-04-30", "notice": "no product tracks it"},
        index("BASKET", shares={"S01": 100, "S02": 250, "S03": 80}, base_date="2024-01-02"),
        index("WAITING", shares={"UNPRICED": 1}, base_date="2024-01-02"),
        history,
        paid,
        dividend("S02", "2024-02-12", 4, special=True, id="special-S02"),
        dividend("S04", "2024-05-16", 0.8),
        split("S02", "2024-05-20", 3),
        close(history[-1]["date"]),
    )
    ledger.send(dividend("S05", "2024-04-22", 12, special=True, id="special-S05"))
    ledger.decide("TOP50-1", "restate")
    ledger.send(revised(paid[-1], amount=3.1))
    ledger.offer({"id": "bad", "type": "split", "security": "S01", "ex_date": FRI, "new": 2})
    return ledger


def token(ledger, owner, role):
    with ledger.writing("admin") as session:
        return tokens.create(session, owner, role)["secret"]


def bearer(ledger, owner, role):
    return {"Authorization": f"Bearer {token(ledger, owner, role)}"}


def revoke(ledger, name):
    with ledger.writing("admin") as session:
        tokens.revoke(session, name)


@contextmanager
def served(ledger, *options):
    command = [sys.executable, "-m", "indexledger", "serve", "--port", "0", "--db", ledger.location, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            line = server.stderr.readline()
            address = re.search(r"(http://\S+)/ ", line)
            assert address, line
            yield address[1]
        finally:
            server.terminate()
        assert "Traceback" not in (log := server.stderr.read()), log
