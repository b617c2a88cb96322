"""The chapter in which indices are given only market data, and choose their own members."""

import datetime

from indexledger.domain.methodology.files import built_in, read
from indexledger.handlers.demo.script import LAST_DAY
from indexledger.handlers.demo.stage import COMMITTEE, Chapter, Fields, Stage
from indexledger.handlers.demo.universe import SIXTEEN, Universe, definitions

SIZE, SEED, FIRST_DAY = 400, 4, datetime.date(2024, 4, 30)
REVIEW = "2024-06-24"
OWN: Fields = {
    "id": "methodology-top-30",
    "type": "methodology",
    "name": "top-30",
    "toml": 'title = "The 30 largest"\nextends = "top-50-ucits"\nselection = { count = 30, picks = [] }\n',
}
AMENDMENT: Fields = {
    "id": "amendment-TOP30",
    "type": "amendment",
    "index": "TOP30",
    "effective": REVIEW,
    "reason": "the committee prefers equal weights",
    "rules": {"weighting": {"by": "equal"}, "selection": {"rank_by": "float_value"}},
}


def indices_that_run_themselves(stage: Stage) -> Chapter:
    names = {name: read(built_in()[name])["tickers"]["pr"].lstrip(".") for name in SIXTEEN} | {OWN["name"]: "TOP30"}
    stage.send([OWN, *definitions(names, FIRST_DAY), AMENDMENT], COMMITTEE)
    market = Universe(SIZE, FIRST_DAY, SEED).through(datetime.date.fromisoformat(LAST_DAY))
    stage.send([*market, {"id": "close-all", "type": "close", "date": LAST_DAY}])
    rows = []
    with stage.asking() as queries:
        for methodology, index in names.items():
            moves = (queries.events(index, event=kind) for kind in ("ConstituentAdded", "SpinOffAdded"))
            joined = sum(event["date"] > str(FIRST_DAY) for events in moves for event in events)
            left = len(queries.events(index, event="ConstituentDeleted"))
            figures = {"members": len(queries.holdings(index)), "joined": joined, "left": left}
            rows.append(
                {"index": index, "methodology": methodology} | figures | {"pr": queries.levels(index)[-1]["pr"]}
            )
        largest = max(queries.holdings("NDX"), key=lambda row: row["weight"])["security"]
    return Chapter(
        "Indices that run themselves",
        f"The 16 built-in methodologies and one of a user's own start at 1,000 on {FIRST_DAY}, on {SIZE} more made-up "
        "securities. Nobody sends them a composition: they select, cap, replace and review by their own rules. "
        "The tickers are the providers', and none of the figures is.",
        rows,
        {
            f"proforma NDX --effective {REVIEW}": "a review's shares and weights",
            f"why NDX {largest}": "why a security is in or out",
            "methodologies show nasdaq-100": "the rules, as a file",
        },
    )
