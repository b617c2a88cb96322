"""The chapter on series that are calculated from another index."""

from indexledger.handlers.demo.script import LAST_DAY
from indexledger.handlers.demo.stage import COMMITTEE, Chapter, Fields, Stage

PARENT, ENDED_ON = "NDX", "2024-06-14"
SERIES: dict[str, tuple[str, Fields]] = {
    "NDX-2X": ("twice the daily return, less funding", {"kind": "leveraged", "leverage": 2}),
    "NDX-HKD": ("hedged into Hong Kong dollars", {"kind": "hedged", "currency": "HKD"}),
    "NDX-FAIR": ("at a vendor's adjusted prices", {"kind": "fair_value"}),
    "NDX-LESS5": ("less 5% a year, and ended by notice", {"kind": "decrement", "rate": "0.05"}),
}


def derived_series(stage: Stage) -> Chapter:
    with stage.asking() as queries:
        days = [row["date"] for row in queries.levels(PARENT)]
        largest = max(queries.holdings(PARENT), key=lambda row: row["weight"])
    inputs = [
        {"id": f"{kind}-{day}", "type": kind, "date": day, "rates": rates}
        for day in days
        for kind, rates in (("overnight_rates", {"USD": "0.05"}), ("forward_rates", {"USDHKD": "7.79"}))
    ]
    adjusted: Fields = {day: {} for day in days} | {LAST_DAY: {largest["security"]: str(largest["price"] + 1)}}
    inputs += [{"id": f"fair-{day}", "type": "adjusted_prices", "date": day, "prices": adjusted[day]} for day in days]
    stage.send(inputs)
    definitions = [
        {"id": f"derived-{name}", "type": "derived", "index": name, "parent": PARENT} | terms
        for name, (_, terms) in SERIES.items()
    ]
    end = {"id": "end", "type": "terminate", "index": "NDX-LESS5", "date": ENDED_ON, "notice": "no product uses it"}
    stage.send([*definitions, end, {"id": "close-series", "type": "close", "date": LAST_DAY}], COMMITTEE)
    with stage.asking() as queries:
        last = {name: queries.levels(name)[-1] for name in SERIES}
    return Chapter(
        "Series derived from an index",
        f"Each takes one message, and follows {PARENT}'s corrections. The interest and forward rates are made up too.",
        [
            {"index": name, "what_it_is": what, "date": last[name]["date"], "pr": last[name]["pr"]}
            for name, (what, _) in SERIES.items()
        ],
        {"levels NDX-2X --from 2024-06-24": "a derived series"},
    )
