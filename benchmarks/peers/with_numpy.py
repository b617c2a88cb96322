"""The floor: reads the files, and does the arithmetic in floats with no checks and no record."""

import json
import sys

import numpy as np

with open(sys.argv[1]) as table:
    columns = {name: place for place, name in enumerate(next(table).strip().split(",")[1:])}
    lines = table.readlines()
rows = {line[:10]: place for place, line in enumerate(lines)}
prices = np.loadtxt(lines, delimiter=",", usecols=range(1, len(columns) + 1))
paid, targets = np.zeros_like(prices), {}
with open(sys.argv[2]) as feed:
    for message in map(json.loads, feed):
        if message["type"] == "dividend":
            paid[rows[message["ex_date"]], columns[message["security"]]] = message["amount"]
        elif "weights" in message:
            start = rows[message["effective"]] - 1 if "effective" in message else 0
            targets[start] = np.array([message["weights"][name] for name in columns])

pr = tr = 1000.0
for (start, weights), end in zip(targets.items(), [*list(targets)[1:], len(prices) - 1], strict=True):
    shares = pr * weights / weights.sum() / prices[start]
    levels = prices[start : end + 1] @ shares
    tr *= np.prod((levels[1:] + paid[start + 1 : end + 1] @ shares) / levels[:-1])
    pr = levels[-1]
print(json.dumps({"pr": pr, "tr": tr}))
