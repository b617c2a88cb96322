"""The chapters of the demo. Each sends ordinary messages, and reads its figures back from the ledger."""

import datetime
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, change_bp, rounded
from indexledger.handlers.commands.decide import decide
from indexledger.handlers.demo import script
from indexledger.handlers.demo.market import quotes
from indexledger.handlers.demo.script import INDEX
from indexledger.handlers.demo.stage import COMMITTEE, DESK, Chapter, Stage

END_OF_APRIL = "2024-04-30"


def ordinary_days(stage: Stage) -> Chapter:
    stage.send([*script.SECURITIES, *(message for message, _ in script.STORY if "index" not in message)])
    stage.send([script.DEFINITION, *(message for message, _ in script.STORY if "index" in message)], COMMITTEE)
    stage.send(quotes("", END_OF_APRIL))
    with stage.asking() as queries:
        closes = {row["date"]: row["pr"] for row in queries.levels(INDEX)}
        steps = queries.events(INDEX, event="DivisorChanged")
    moves = {
        cause: change_bp(Decimal(step["before"]), Decimal(step["after"])) for step in steps for cause in step["causes"]
    }
    rows = []
    for message, story in script.STORY:
        day = message.get("ex_date") or message.get("effective") or message["date"]
        figures = {"divisor_change_bp": moves.get(message["id"], ZERO), "pr": closes[day]} if day in closes else {}
        rows.append({"date": day, "security": message.get("security"), "what_happened": story} | figures)
    return Chapter(
        "Four months of a made-up market",
        f"The index {INDEX} starts at 1,000 on {script.FIRST_DAY}. Every company and price is invented. "
        "When an action changes what the index is worth, the divisor moves so that the level does not.",
        rows,
        {
            f"levels {INDEX} --from 2024-02-28 --to 2024-03-05": "levels and divisors",
            f"holdings {INDEX} --as-of 2024-03-01 --open": "what it held that morning",
            f"events {INDEX} --from 2024-03-01 --to 2024-03-01": "what changed, and why",
        },
    )


def a_missed_split(stage: Stage) -> Chapter:
    split = script.MISSED_SPLIT
    before = stage.send(quotes(END_OF_APRIL, script.NOTICED_ON)).position
    (case,) = stage.send([split | {"reason": "missing from the vendor's file"}]).cases
    with stage.acting(COMMITTEE) as session:
        decide(session, case["case"], "restate", "the split is confirmed by the company's notice")
    first = datetime.date.fromisoformat(split["ex_date"])
    with stage.asking() as queries:
        published, restated = queries.levels(INDEX, first, as_published=True), queries.levels(INDEX, first)
    return Chapter(
        "A missed split, put right",
        f"{split['security']} split {split['new']} for {split['old']} on {first}, but {DESK} sent it only after "
        f"{case['days']} closes. That is too late to restate without a second person, so case {case['case']} was "
        f"pending until {COMMITTEE} approved it. Both histories stay on record.",
        [
            {"date": old["date"], "published": old["pr"], "restated": new["pr"]}
            for old, new in zip(published, restated, strict=True)
        ],
        {f"levels {INDEX} --from {first} --known-at {before}": "as known before the correction"},
    )


def a_case_to_decide(stage: Stage) -> Chapter:
    dividend = script.DIVIDEND
    stage.send([dividend | {"amount": script.MISTYPED_AMOUNT}, *quotes(script.NOTICED_ON, script.LAST_DAY)])
    (case,) = stage.send([dividend | {"revision": 2, "reason": "two digits were swapped"}]).cases
    return Chapter(
        "A case for you to decide",
        f"{INDEX} is published through {script.LAST_DAY}. {dividend['security']}'s dividend of {dividend['ex_date']} "
        f"was sent as {script.MISTYPED_AMOUNT} and has been revised to {dividend['amount']}, which would move total "
        f"return by {rounded(case['impact_bp'], 1)} bp. Case {case['case']} is pending.",
        [],
        {
            f"corrections show {case['case']}": "published beside corrected",
            f'decide {case["case"]} forward --reason "small"': "or restate, or reject",
            "verify": "check hashes and arithmetic",
        },
    )
