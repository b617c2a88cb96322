"""The floor: reads the files, and does the arithmetic in floats with no checks and no record."""

import json

import numpy as np
from inputs import read

closes, weights, dividends = read()
prices = closes.to_numpy()
paid = np.zeros_like(prices)
paid[closes.index.get_indexer(dividends["ex_date"]), closes.columns.get_indexer(dividends["security"])] = dividends[
    "amount"
]
starts = [*closes.index.get_indexer(weights.index), len(prices) - 1]
pr = tr = 1000.0
for start, end, targets in zip(starts, starts[1:], weights.to_numpy(), strict=False):
    shares = pr * targets / prices[start]
    levels = prices[start : end + 1] @ shares
    tr *= np.prod((levels[1:] + paid[start + 1 : end + 1] @ shares) / levels[:-1])
    pr = levels[-1]
print(json.dumps({"pr": pr, "tr": tr}))
