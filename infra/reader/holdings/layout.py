"""Recognising a table of holdings, and what its headings say."""

import re

from indexledger.domain.errors import listed, shown
from indexledger.infra.reader import units
from indexledger.infra.reader.holdings.amounts import MONEY
from indexledger.infra.reader.holdings.compositions import compositions
from indexledger.infra.reader.options import DoubtError
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Reading, Table
from indexledger.infra.reader.vocabulary import WORDS, find, key, roles

HEADINGS: dict[str, list[str]] = WORDS["holdings"]["columns"]
AMOUNTS = ("shares", "weight", *MONEY)
MANY_COLUMNS = 60
_OTHERWISE = "; for shares outstanding pass --type security, and for prices --column close=HEADING"
_HALVES = re.compile(r"([^A-Za-z]*[^\x00-\x7f][^A-Za-z]*)([A-Za-z][\x00-\x7f]*)")


def holdings(table: Table, following: list[Row]) -> Reading | None:
    if not (columns := _columns(table)):
        return None
    needed = ["security", "shares" if "shares" in columns else "weight"]
    if table.options.base_date:
        needed += [next((role for role in MONEY if role in columns), ""), "currency", "trading_currency"]
    used = {role.replace("_", " "): columns[role] for role in needed if role in columns}
    table.take(f"holdings of {table.options.index}", used, [], [columns[role] for role in AMOUNTS if role in columns])
    submissions = compositions(table, columns)
    return lambda: iter(submissions)


def weighted(table: Table, following: list[Row]) -> None:
    """Refuses, in the absence of --index, a table whose weights or funds show that it can only be holdings."""
    columns = _columns(table)
    if not columns.keys() & {"weight", "fund"} or "close" in table.options.columns or _has_messages(table, following):
        return
    if len(dated := table.roles("date", "close")) < 2:
        raise _needs_an_index(table, columns, "" if "weight" in columns else _OTHERWISE)
    if len(columns.keys() & {"shares", "weight", "fund"}) > 1 and not table.roles("bar", "volume"):
        heading = table.header[dated["close"]]
        refusal = _needs_an_index(table, columns, f"; to take only its closes, pass --column close={shown(heading)}")
        raise DoubtError(str(refusal), columns={"close": heading})


def unweighted(table: Table, following: list[Row]) -> None:
    """Refuses a table of securities and shares that no other layout took."""
    if columns := _columns(table):
        raise _needs_an_index(table, columns, _OTHERWISE)


def _has_messages(table: Table, following: list[Row]) -> bool:
    """A column of types is no column of messages if it says "Equity" or the like."""
    if (place := table.roles("type").get("type")) is None:
        return False
    return not any(
        re.fullmatch(WORDS["holdings"]["equity"], "".join(cells[place:][:1]).strip()) for _, cells in following
    )


def _needs_an_index(table: Table, columns: dict[str, int], otherwise: str) -> UnreadableError:
    headings = [shown(table.header[columns[role]]) for role in ("security", "shares", "weight") if role in columns]
    return UnreadableError(
        f"{table.name} has {listed(headings)}, so it seems to be holdings; pass --index NAME, with --effective DATE "
        f"for a review or with --launch --base-date DATE for a new index{otherwise}"
    )


def _columns(table: Table) -> dict[str, int]:
    """The column for each role, or none if these are not the headings of holdings."""
    given, ignored = table.options.columns, set(map(key, table.options.ignore))
    if not table.options.index and len(table.header) > MANY_COLUMNS:
        return {}
    header = ["" if key(heading) in ignored else heading for heading in table.header]
    found = roles(header, [role for role in HEADINGS if role in given], given)
    if "date" in given and (place := find(header, [given["date"]])) is not None:
        found["day"] = place
    for spelling in (header, *zip(*map(_spellings, header), strict=True)):
        for role, names in HEADINGS.items():
            free = ["" if place in found.values() else heading for place, heading in enumerate(spelling)]
            usual = WORDS["columns"].get(role, [])
            if role not in found and role not in given and (place := find(free, usual + names)) is not None:
                found[role] = place
    for role in given.keys() & {"price", "value", "currency", "as_of", "date"}:
        for rival in {f"local_{role}", f"trading_{role}", *["effective"] * (role in ("as_of", "date"))} - given.keys():
            found.pop(rival, None)
    return found if "security" in found and found.keys() & {"shares", "weight"} else {}


def _spellings(heading: str) -> tuple[str, str, str]:
    """A heading without its unit, and each half of one in two languages, such as 权重(%)Weight."""
    if re.search(WORDS["holdings"]["adjusted"], heading):
        return "", "", ""
    halves = _HALVES.fullmatch(heading)
    return units.of_heading(heading).name, halves[2] if halves else "", halves[1] if halves else ""
