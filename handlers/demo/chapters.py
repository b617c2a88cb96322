"""The chapters of the demo. Each sends ordinary messages, and reads its figures back from the ledger."""

import datetime
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, change_bp, plain, rounded
from indexledger.handlers.commands.decide import decide
from indexledger.handlers.demo import script
from indexledger.handlers.demo.market import quotes
from indexledger.handlers.demo.script import INDEX
from indexledger.handlers.demo.stage import COMMITTEE, DESK, Chapter, Stage

END_OF_APRIL = "2024-04-30"
MISTYPED, MISTYPED_ON = "ALDER", "2024-05-02"


def ordinary_days(stage: Stage) -> Chapter:
    stage.send(
        [script.CALENDAR, *script.SECURITIES, *(message for message, _ in script.STORY if "index" not in message)]
    )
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


def a_held_day(stage: Stage) -> Chapter:
    *market, close = quotes(END_OF_APRIL, MISTYPED_ON)
    right = next(message for message in market if message["id"] == f"prices-{MISTYPED_ON}")
    price = Decimal(right["closes"][MISTYPED])
    wrong = right | {"closes": right["closes"] | {MISTYPED: plain(price / 10)}}
    (held,) = stage.send([*(wrong if message is right else message for message in market), close], is_held=True).held
    (published,) = stage.send([right | {"revision": 2, "reason": "the decimal point had slipped"}]).published
    return Chapter(
        "A wrong close, held back",
        f"{MISTYPED}'s close of {MISTYPED_ON} came as {plain(price / 10)}. The rules of {INDEX} hold a day that raises "
        f"such an alert, so it waited for the right close, {plain(price)}. No client saw the wrong level, and no case "
        "was needed.",
        [
            {"date": row["date"], "day": state, "pr": row["pr"]}
            for state, row in (("held", held), ("published", published))
        ],
        {f"events {INDEX} --from {MISTYPED_ON} --to {MISTYPED_ON}": "a day held, and let out"},
    )


def a_missed_split(stage: Stage) -> Chapter:
    split = script.MISSED_SPLIT
    stage.send(quotes(MISTYPED_ON, script.NOTICED_ON), is_held=True)
    waved = {"id": "seen", "type": "acknowledgement", "index": INDEX, "date": split["ex_date"]}
    before = stage.send([waved | {"security": split["security"], "reason": "the vendor confirms the close"}]).position
    (case,) = stage.send([split | {"reason": "missing from the vendor's file"}]).cases
    with stage.acting(COMMITTEE) as session:
        decide(session, case["case"], "restate", "the split is confirmed by the company's notice")
    first = datetime.date.fromisoformat(split["ex_date"])
    with stage.asking() as queries:
        published, restated = queries.levels(INDEX, first, as_published=True), queries.levels(INDEX, first)
    return Chapter(
        "A missed split, put right",
        f"{split['security']} split {split['new']} for {split['old']} on {first}. The day was held, but {DESK} "
        "acknowledged the fall as real, and sent the split only after "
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
