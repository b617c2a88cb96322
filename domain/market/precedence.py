"""Which message stands, where several give the same close, volume, rate or attribute for one date.

Each value counts from the moment that its id first gave it, in an unbroken run of revisions, and the latest stands. So
a revision overrides other messages only in what it changes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.cells import Cell, Cells, cells, merged, only
from indexledger.domain.messages.inbox import content_id


def by_precedence(facts: Iterable[Fact]) -> list[Fact]:
    """From standing facts by date and arrival, a list in which a later entry overrides an earlier.

    A revised message may come several times, each with some of its values.
    """
    facts = list(facts)
    if all(fact.revision == 1 for fact in facts):
        return facts
    rivals = Counter(map(_about, facts))
    parts: list[tuple[int, Fact]] = []
    for fact in facts:
        parts += _parts(fact) if fact.revision > 1 and rivals[_about(fact)] > 1 else [(fact.position, fact)]
    return [fact for _, fact in sorted(parts, key=lambda part: (part[1].date, part[0]))]


def standing_cells(facts: Iterable[Fact]) -> Cells:
    """What stands of some facts of one type, and for attributes of one security."""
    return merged(fact.load()["message"] for fact in by_precedence(facts))


def _about(fact: Fact) -> tuple[object, ...]:
    return fact.type, fact.date, fact.subject if fact.type == "security" else ""


def _parts(fact: Fact) -> Iterator[tuple[int, Fact]]:
    """The fact, cut up by the position from which each value counts."""
    by_position: dict[int, set[Cell]] = defaultdict(set)
    for cell, position in _first_given(fact).items():
        by_position[position].add(cell)
    if len(by_position) <= 1:
        yield next(iter(by_position), fact.position), fact
        return
    for position, some in by_position.items():
        yield position, replace(fact, load={"message": only(fact.load()["message"], some)}.copy, _message=None)


def _first_given(fact: Fact) -> dict[Cell, int]:
    unchanged = cells(fact.load()["message"])
    since, later = dict.fromkeys(unchanged, fact.position), fact
    for earlier in reversed(fact.earlier()):
        if not unchanged or _about(earlier) != _about(fact) or _is_said_again(later):
            break
        had = cells(earlier.load()["message"])
        unchanged = {cell: value for cell, value in unchanged.items() if had.get(cell) == value}
        since |= dict.fromkeys(unchanged, earlier.position)
        later = earlier
    return since


def _is_said_again(revision: Fact) -> bool:
    """`--revise` goes back to a table's row by making that same row a revision, which must then count in full."""
    return revision.id == content_id(revision.message)
