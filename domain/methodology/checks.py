"""Checking a methodology file, and naming the lines that are wrong."""

import re
from collections.abc import Callable, Iterator

from pydantic import ValidationError

from indexledger.domain.errors import InvalidError
from indexledger.domain.market.calendar import WEEKDAYS, Calendar
from indexledger.domain.messages.parsing import describe
from indexledger.domain.methodology.files import Settings, Texts, read, versions
from indexledger.domain.methodology.review_dates import scheduled
from indexledger.domain.methodology.settings import Rules

Path = tuple[str | int, ...]


def check(name: str, text: str, texts: Texts, rules_problem: Callable[[Rules], str | None]) -> list[str]:
    """Everything that is wrong with a file, each with its line."""
    try:
        earlier = read(text).get("earlier")
    except InvalidError as error:
        return [str(error)]
    lines = _lines_of_keys(text)
    try:
        dated = versions(name, {**texts, name: text})
    except InvalidError as error:
        place = tuple(int(part) if part.isdigit() else part for part in str(error).split()[0].split("."))
        return [f"line {_line_of(place if place[:1] in lines else ('extends',), lines, text, '')}: {error}"]
    problems: dict[str, int] = {}
    for before, settings in dated:
        own = [("earlier", n) for n, change in enumerate(earlier or ()) if str(change["before"]) == before]
        for place, problem in _problems(settings, rules_problem):
            within: Path = next((start for start in own if (*start, *place[:1]) in lines), ())
            problems.setdefault(problem, _line_of((*within, *place), lines, text, problem))
    return [f"line {line}: {problem}" for problem, line in sorted(problems.items(), key=lambda item: item[1])]


def _problems(settings: Settings, rules_problem: Callable[[Rules], str | None]) -> Iterator[tuple[Path, str]]:
    try:
        rules = Rules.model_validate(settings)
    except ValidationError as failure:
        yield from ((found["loc"], describe(Rules, found)) for found in failure.errors(include_url=False))
        return
    if problem := rules_problem(rules):
        yield ("calendar",), problem
    for label, rule in rules.reviews.items():
        # Holidays hardly bear on the order of the dates.
        for review in scheduled(rules.model_copy(update={"reviews": {label: rule}}), 2024, _weekdays):
            reference = review.reference or review.effective
            if reference >= review.effective:
                yield ("reviews", label, "reference"), f"reviews.{label}.reference must be before effective"
            elif review.selection and review.selection > reference:
                yield ("reviews", label, "selection"), f"reviews.{label}.selection must not be after reference"


def _weekdays(_: str) -> Calendar:
    return Calendar(WEEKDAYS, lambda *_: None)


def _lines_of_keys(text: str) -> dict[Path, int]:
    """Where each table and key begins. `tomllib` does not tell."""
    lines: dict[Path, int] = {}
    table: Path = ()
    arrays: dict[Path, int] = {}

    def parts(key: str) -> Path:
        return tuple(part.strip().strip("\"'") for part in key.split("."))

    for number, line in enumerate(text.split("\n"), 1):
        if header := re.fullmatch(r"\s*(\[\[?)([\w .\"'-]+)\]\]?\s*(#.*)?\s*", line):
            table = parts(header[2])
            if header[1] == "[[":
                arrays[table] = arrays.get(table, -1) + 1
                table = (*table, arrays[table])
            path = table
        elif key := re.match(r"\s*([\w .\"'-]+?)\s*=", line):
            path = (*table, *parts(key[1]))
        else:
            continue
        for size in range(1, len(path) + 1):
            lines.setdefault(path[:size], number)
    return lines


def _line_of(place: Path, lines: dict[Path, int], text: str, problem: str) -> int:
    path: Path = ()
    rest = []
    for part in place:
        if (*path, part) in lines:
            path = (*path, part)
        else:
            rest.append(part)
    rows, line = text.split("\n"), lines.get(path, 1)
    if not path and (quoted := re.search(r'"[^"]+"', problem)):
        return next((number for number, row in enumerate(rows, 1) if quoted[0] in row), line)
    if rest and isinstance(rest[0], int) and rows[line - 1].rstrip().endswith("["):
        items = [number for number, row in enumerate(rows[line:], line + 1) if row.strip()[:1] not in ("", "#")]
        return items[min(rest[0], len(items) - 1)]
    return line
