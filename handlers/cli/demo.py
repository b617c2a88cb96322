"""The command that makes a ledger to try things on."""

import shlex
import textwrap
from dataclasses import asdict
from decimal import Decimal
from typing import TYPE_CHECKING

from indexledger.handlers.cli.app import As, Db, app, location
from indexledger.handlers.cli.output import WIDTH, Column, Format, fixed, harmless, show, table

if TYPE_CHECKING:
    from indexledger.handlers.demo.stage import Chapter


def _divisor_change(bp: Decimal) -> str:
    return ("+" if bp > 0 else "") + fixed(2, suffix="%")(bp / 100) if bp else "same"


COLUMNS = {
    "pr": Column("pr", fixed(2), "index close"),
    "divisor_change_bp": Column("divisor_change_bp", _divisor_change, "divisor"),
}


@app.command()
def demo(db: Db = None, form: As = Format.table) -> None:
    """Make a ledger from a made-up market, to try the other commands on.

    Running it again starts the demo afresh. It never replaces any other ledger, or a demo to which you have sent
    messages of your own. Beside the ledger it leaves demo-ticks.jsonl, to try `live` on.

    \b
    Example:
      indexledger demo
    """
    from indexledger.handlers.demo import run
    from indexledger.infra.store.database import Database

    chapters, name = run(location(db)), Database(location(db)).name
    if form is Format.json:
        show({"ledger": name, "chapters": [asdict(chapter) for chapter in chapters]}, form, [])
    elif form is Format.csv:
        show([{"chapter": chapter.title} | row for chapter in chapters for row in chapter.rows], form, [])
    else:
        for number, chapter in enumerate(chapters, 1):
            _print_chapter(number, chapter)
        option = "" if location(db) == "indexledger.db" else f", each with --db {shlex.quote(name)}"
        print(harmless(f"The ledger is {name}. Try next{option}:"), end="\n\n")
        commands = {words: purpose for chapter in chapters for words, purpose in chapter.commands.items()}
        for words, purpose in commands.items():
            print(f"  indexledger {words:{max(map(len, commands))}}  # {purpose}")
        print("\n`indexledger serve` opens the console, which shows all this in a browser.")


def _print_chapter(number: int, chapter: "Chapter") -> None:
    text = textwrap.fill(chapter.text, WIDTH - 4, initial_indent="   ", subsequent_indent="   ", break_on_hyphens=False)
    print(f"{number}. {chapter.title}\n{text}\n")
    if chapter.rows:
        columns = [
            COLUMNS.get(name) or Column(name, fixed(2) if isinstance(value, Decimal) else None)
            for name, value in chapter.rows[0].items()
        ]
        print(textwrap.indent("\n".join(table(chapter.rows, columns)), "   "), end="\n\n")
