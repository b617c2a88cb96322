"""Price return only, as a portfolio that is brought to the target weights at each review."""

import json

import vectorbt as vbt
from inputs import read

closes, weights, _ = read()
portfolio = vbt.Portfolio.from_orders(
    closes,
    size=weights.reindex(closes.index),
    size_type="targetpercent",
    group_by=True,
    cash_sharing=True,
    call_seq="auto",
    init_cash=1e9,
)
print(json.dumps({"pr": portfolio.value().iloc[-1] / 1e6}))
