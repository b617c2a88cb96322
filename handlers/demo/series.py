"""The chapter in which series are derived from the demo's index, and another index comes to its end."""

from collections.abc import Iterator
from decimal import Decimal

from indexledger.handlers.demo.market import quotes
from indexledger.handlers.demo.script import DEFINITION, INDEX, LAST_DAY, SHARES
from indexledger.handlers.demo.stage import COMMITTEE, Chapter, Fields, Stage

LIVE_DATE, OLD, OLD_ENDS = "2024-06-03", "OLD", "2024-04-30"
SERIES: dict[str, Fields] = {
    "EUR": {"kind": "currency", "currency": "EUR"},
    "HEDGED": {"kind": "hedged", "currency": "EUR"},
    "2X": {"kind": "leveraged", "leverage": 2, "live_date": LIVE_DATE, "tickers": {"pr": "DEMO2X"}},
    "LESS5": {"kind": "decrement", "rate": "0.05"},
    "RISK5": {"kind": "risk_control", "target": "0.05", "maximum": 1, "base_date": "2024-04-30", "base_level": 1000},
    "FAIR": {"kind": "fair_value", "base_date": LAST_DAY},
}
ENDING: list[Fields] = [
    DEFINITION | {"id": f"index-{OLD}", "index": OLD, "shares": {name: SHARES[name] for name in ("ALDER", "LARCH")}},
    {"id": f"end-{OLD}", "type": "terminate", "index": OLD, "date": OLD_ENDS}
    | {"announced": "2024-03-28", "notice": "no fund tracks it any more"},
]


def derived_series(stage: Stage) -> Chapter:
    kinds = {f"{INDEX}-{suffix}": terms for suffix, terms in SERIES.items()}
    defined = [
        {"id": f"derived-{name}", "type": "derived", "index": name, "parent": INDEX} | terms
        for name, terms in kinds.items()
    ]
    stage.send([*defined, *ENDING], COMMITTEE)
    stage.send([*_inputs(), {"id": "close-series", "type": "close", "date": LAST_DAY}])
    with stage.asking() as queries:
        rows = [
            {"index": name, "kind": kinds.get(name, {}).get("kind", "basket")}
            | {"from": levels[0]["date"], "to": levels[-1]["date"], "pr": levels[-1]["pr"]}
            for name in (INDEX, *kinds, OLD)
            if (levels := queries.levels(name))
        ]
    return Chapter(
        "Derived series, and the end of an index",
        f"Six series follow {INDEX}, on made-up overnight rates, forwards and adjusted prices. {INDEX}-2X goes live on "
        f"{LIVE_DATE}, so its earlier levels are marked as back-tested. {OLD} is terminated on {OLD_ENDS}, after "
        "notice, and its history stays open.",
        rows,
        {
            f"levels {INDEX}-2X --from 2024-05-30 --to 2024-06-04": "back-tested, then live",
            "announcements --to 2024-04-30": "what clients were told",
            f"publish {INDEX} --date {LAST_DAY} --out demo-files": "daily files for clients",
        },
    )


def _inputs() -> Iterator[Fields]:
    for quote in quotes("", LAST_DAY):
        day = quote["date"]
        if quote["type"] == "fx":
            forward = str(Decimal(quote["rates"]["EURUSD"]) + Decimal("0.0014"))
            yield {"id": f"forward-{day}", "type": "forward_rates", "date": day, "rates": {"EURUSD": forward}}
            yield {"id": f"overnight-{day}", "type": "overnight_rates", "date": day, "rates": {"USD": "0.053"}}
        elif quote["type"] == "prices" and day == LAST_DAY:
            adjusted = {"HAZEL": str(Decimal(quote["closes"]["HAZEL"]) + Decimal("0.50"))}
            yield {"id": f"adjusted-{day}", "type": "adjusted_prices", "date": day, "prices": adjusted}
