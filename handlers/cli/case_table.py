"""One case, laid out for its approver to read in a terminal."""

import json
import shlex

from indexledger.domain.errors import counted
from indexledger.handlers.cli.output import Column, Format, Record, aligned, fixed, harmless, show

CASES = [
    Column("case"),
    Column("index"),
    Column("status"),
    Column("first_date"),
    Column("impact_bp", fixed(2), "impact, bp"),
    Column("decided_by"),
    Column("causes", heading="messages"),
]
ROWS_SHOWN = 20


def print_case(record: Record) -> None:
    show(record, Format.table, [*CASES[:-1], Column("version")])
    _print_summary(record)
    _print_messages("Messages", record["messages"])
    beside = "Messages behind its parent's restatement" if record["parent"] else "Messages that matter only with those"
    _print_messages(beside, record["together_with"])
    if record["status"] != "withdrawn":
        _print_levels(record["levels"])
        _print_holdings(record)
    if record["status"] == "pending" and record["version"]:
        verdicts = "restate" if record["parent"] else "reject" if record["blocked"] else "restate, forward or reject"
        print(f"\nTo decide on these figures, with {verdicts} as the VERDICT:")
        line = f"indexledger decide {shlex.quote(record['case'])} VERDICT --version {record['version']} --reason TEXT"
        print(harmless(f"  {line}"))


def _print_summary(record: Record) -> None:
    day, parent = record["arithmetic_differs_from"], record["parent"]
    lines = {
        "Withdrawn": record["status"] == "withdrawn" and "it changed nothing. Its impact is that of when it was open.",
        "WARNING": day and f"today's arithmetic alone changes the days from {day}. These figures include that.",
        "The replay stops": record["blocked"],
        "Follows": parent and f"the restatement of its parent {parent}",
        "Submitted by": ", ".join(record["submitters"]),
        "A restatement also reaches": ", ".join(record["followers"]),
        "Reason": record["reason"],
        "Notice to clients": record["notice"],
    }
    print()
    for label, text in lines.items():
        if text:
            print(harmless(f"{label}: {text}"))


def _print_messages(heading: str, messages: list[Record]) -> None:
    if not messages:
        return
    print(f"\n{heading}")
    rows = [{**item, "message": json.dumps(item["message"], ensure_ascii=False)[:300]} for item in messages]
    show(rows, Format.table, [Column("actor", heading="sent by"), Column("origin"), Column("message")])
    if replaced := [row | {"message": item["message"]["id"]} for item in messages for row in item["replaces"]]:
        more = f" (the first {ROWS_SHOWN} of {len(replaced):,}; --format json has all)" * (len(replaced) > ROWS_SHOWN)
        print(f"\nWhat they replace{more}")
        names = [name for name in ("message", "field", "of", "date") if any(row[name] for row in replaced)]
        rows = [row | {side: row[side] or "none" for side in ("before", "after")} for row in replaced[:ROWS_SHOWN]]
        show(rows, Format.table, [Column(name) for name in (*names, "before", "after")])


def _print_levels(levels: list[Record]) -> None:
    half = ROWS_SHOWN // 2
    print("\nLevels" + (f" (the first and last {half} of {len(levels)} days)" if len(levels) > ROWS_SHOWN else ""))
    pairs = [column for name in ("pr", "tr", "ntr") for column in _pair(name, name.upper(), levels)]
    rows = levels if len(levels) <= ROWS_SHOWN else [*levels[:half], {"date": "..."}, *levels[-half:]]
    show(rows, Format.table, [Column("date"), *pairs, Column("change_bp", fixed(2), "bp")], "No day is published.")


def _print_holdings(record: Record) -> None:
    if not record["holdings"]:
        return
    differing = [row for row in record["holdings"] if row["differs"]]
    same = counted(len(record["holdings"]) - len(differing), "constituent")
    print(f"\nHoldings at the close of {record['as_of']} ({same} with the same shares and price)")
    columns = [column for name in ("shares", "price", "weight") for column in _pair(name, name, differing)]
    if differing:
        show(differing, Format.table, [Column("security"), *columns])


def _pair(name: str, heading: str, rows: list[Record]) -> list[Column]:
    names = f"published_{name}", f"corrected_{name}"
    style = fixed(4, 100, "%") if name == "weight" else fixed(2)
    if name in ("shares", "price"):
        style = aligned(
            [row[side] for row in rows for side in names if row[side] is not None], least=2 * (name == "price")
        )
    return [Column(names[0], style, heading), Column(names[1], style, "corrected")]
