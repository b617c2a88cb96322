"""Checking a methodology file, and naming the lines that are wrong."""

import re
from collections.abc import Callable

from pydantic import ValidationError

from indexledger.domain.errors import InvalidError
from indexledger.domain.methodology import Texts, read, versions
from indexledger.domain.parsing import describe
from indexledger.domain.rules import Rules

Path = tuple[str | int, ...]


def check(name: str, text: str, texts: Texts, rules_problem: Callable[[Rules], str | None]) -> list[str]:
    """Everything that is wrong with a file, each with its line."""
    try:
        read(text)
    except InvalidError as error:
        return [str(error)]
    lines, problems = _lines_of_keys(text), {}
    try:
        for before, settings in versions(name, {**texts, name: text}):
            try:
                if problem := rules_problem(Rules.model_validate(settings)):
                    problems[problem] = lines.get(("calendar",), 1)
            except ValidationError as failure:
                for found in failure.errors(include_url=False):
                    told = describe(Rules, found)
                    problems.setdefault(told, _line_of(found["loc"], lines, bool(before), text, told))
    except InvalidError as error:
        problems[str(error)] = lines.get(("earlier",) if "earlier" in str(error) else ("extends",), 1)
    return [f"line {line}: {problem}" for problem, line in sorted(problems.items(), key=lambda item: item[1])]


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


def _line_of(place: Path, lines: dict[Path, int], is_earlier: bool, text: str, problem: str) -> int:
    path: Path = (
        next((key[:2] for key in lines if key[0] == "earlier" and key[2:3] == place[:1]), ()) if is_earlier else ()
    )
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
