"""Prints the demo's chapters, and the commands to try next."""

import shlex
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal

from indexledger.handlers.cli.output import WIDTH, Column, Format, fixed, harmless, show, table
from indexledger.handlers.demo.stage import Chapter


def _divisor_change(bp: Decimal) -> str:
    return ("+" if bp > 0 else "") + fixed(2, suffix="%")(bp / 100) if bp else "same"


COLUMNS = {
    "pr": Column("pr", fixed(2), "index close"),
    "divisor_change_bp": Column("divisor_change_bp", _divisor_change, "divisor"),
}


def print_tour(chapters: Sequence[Chapter], name: str, form: Format, *, is_default: bool) -> None:
    if form is Format.json:
        show({"ledger": name, "chapters": [asdict(chapter) for chapter in chapters]}, form, [])
    elif form is Format.csv:
        show([{"chapter": chapter.title} | row for chapter in chapters for row in chapter.rows], form, [])
    else:
        for number, chapter in enumerate(chapters, 1):
            _print_chapter(number, chapter)
        option = "" if is_default else f", each with --db {shlex.quote(name)}"
        print(harmless(f"The ledger is {name}. Try next{option}:"), end="\n\n")
        commands = {words: purpose for chapter in chapters for words, purpose in chapter.commands.items()}
        for words, purpose in commands.items():
            print(f"  indexledger {words:{max(map(len, commands))}}  # {purpose}")
        print("\n`indexledger serve` opens the console, which shows all this in a browser.")


def _print_chapter(number: int, chapter: Chapter) -> None:
    text = textwrap.fill(chapter.text, WIDTH - 4, initial_indent="   ", subsequent_indent="   ", break_on_hyphens=False)
    print(f"{number}. {chapter.title}\n{text}\n")
    if chapter.rows:
        columns = [
            COLUMNS.get(name) or Column(name, fixed(2) if isinstance(value, Decimal) else None)
            for name, value in chapter.rows[0].items()
        ]
        print(textwrap.indent("\n".join(table(chapter.rows, columns)), "   "), end="\n\n")
