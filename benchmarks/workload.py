"""A seeded, made-up market: a wide table of prices, and a feed of dividends and quarterly reviews."""

import datetime
import json
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from indexledger.domain.market.calendar import Calendar
from indexledger.infra.calendars import planned_year

REVIEW_EVERY = 63
CAP = 0.05


@dataclass(frozen=True)
class Workload:
    prices: Path
    feed: Path
    """It ends with a close of the last day."""
    days: list[str]
    next_day: Path
    """One more day's prices, and its close."""
    last_day_fix: Path
    first_day_fix: Path
    """A missed split on the second day, which changes every level after it."""

    @property
    def size(self) -> int:
        return self.prices.stat().st_size + self.feed.stat().st_size


def write(folder: Path, securities: int = 500, days: int = 2520, indices: int = 1, seed: int = 1) -> Workload:
    folder.mkdir(parents=True)
    random = np.random.default_rng(seed)
    sessions = Calendar("XNYS", planned_year).days(datetime.date(2014, 1, 1), datetime.date(2049, 1, 1))
    *dates, tomorrow = map(str, islice(sessions, days + 1))
    names = [f"S{number:04}" for number in range(securities)]
    moves = random.normal(0.0003, 0.008, (days + 1, 1)) + random.normal(0, 0.014, (days + 1, securities))
    closes = np.maximum(random.uniform(20, 200, securities) * np.exp(moves.cumsum(axis=0)), 0.5).round(2)
    with open(folder / "prices.csv", "w") as file:
        print("date", *names, sep=",", file=file)
        for date, row in zip(dates, closes, strict=False):
            print(date, *(f"{close:.2f}" for close in row), sep=",", file=file)

    messages: list[dict[str, object]] = []
    for number in range(indices):
        index, sizes = f"I{number}", random.lognormal(0, 1.4, securities)
        for day in range(0, days - 1, REVIEW_EVERY):
            weights = dict(zip(names, _capped(sizes * closes[day]).round(10).tolist(), strict=True))
            launch = {"type": "index", "methodology": "basket", "base_date": dates[0], "base_level": 1000}
            terms = {"type": "review", "effective": dates[day + 1]} if day else launch
            messages.append({"id": f"{index}-{dates[day]}", "index": index, **terms, "weights": weights})
    for payer in range(securities * 3 // 4):
        for day in range(1 + payer % REVIEW_EVERY, days, REVIEW_EVERY):
            terms = {
                "security": names[payer],
                "ex_date": dates[day],
                "amount": round(closes[day - 1, payer] * 0.005, 4),
            }
            messages.append({"id": f"{names[payer]}-{dates[day]}", "type": "dividend", **terms})

    def feed(name: str, *lines: dict[str, object]) -> Path:
        (folder / name).write_text("".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines))
        return folder / name

    def close(date: str) -> dict[str, object]:
        return {"id": f"close-{date}", "type": "close", "date": date}

    more = {
        "id": "more",
        "type": "prices",
        "date": tomorrow,
        "closes": dict(zip(names, closes[-1].tolist(), strict=True)),
    }
    fix = {"id": "fix", "type": "prices", "date": dates[-1], "closes": {names[0]: round(closes[-2, 0] * 1.1, 2)}}
    split = {"id": "missed", "type": "split", "security": names[0], "ex_date": dates[1], "new": 11, "old": 10}
    return Workload(
        folder / "prices.csv",
        feed("feed.jsonl", *messages, close(dates[-1])),
        dates,
        feed("next-day.jsonl", more, close(tomorrow)),
        feed("last-day-fix.jsonl", fix),
        feed("first-day-fix.jsonl", split),
    )


def _capped(values: np.ndarray) -> np.ndarray:
    weights = values / values.sum()
    while (weights > CAP + 1e-12).any():
        weights = np.minimum(weights, CAP)
        free = weights < CAP
        weights[free] *= (1 - weights[~free].sum()) / weights[free].sum()
    return weights
