"""Leaving and joining by rank, at a review that does not choose the members anew."""

import datetime
from collections.abc import Collection

from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import Candidate
from indexledger.domain.methodology.review_settings import ByRank
from indexledger.domain.reviews.candidates import candidates_on
from indexledger.domain.reviews.replacements import candidates_to_join
from indexledger.domain.reviews.security_data import Data, MissingError
from indexledger.domain.reviews.selection import Ranked, basis, rank_field, ranked, screened


def by_rank(
    day: Day, rule: ByRank, members: Collection[str], on: datetime.date, effective: datetime.date
) -> dict[str, Candidate]:
    """Every member is ranked, whatever screens it would fail, among the outsiders that pass them."""
    companies = {day.company(name) for name in members}
    outside = {name for name in candidates_on(day, on) if day.company(name) not in companies}
    screening = screened(data := Data(day, outside, on, effective), (), day.book.memory.standing)
    inside = members_ranked(day, members, on)
    ranking = sorted([*inside, *ranked(data, screening.eligible)], key=lambda item: (-item.value, item.unit))
    ranks = {item.unit: rank for rank, item in enumerate(ranking, 1)}

    low = {item.unit for item in inside if rule.leave_below and ranks[item.unit] > rule.leave_below}
    held = day.book.shares.keys() - day.book.memory.placeholders.keys() - day.market.gone(effective)
    staying = {day.company(name) for name in held.difference(*(item.names for item in inside if item.unit in low))}
    leaving = sum(not held.isdisjoint(item.names) for item in inside if item.unit in low)
    count = day.rules.selection.count
    places = min(leaving, count - len(staying)) if count else leaving

    decided = {item.unit: (True, "a member, and its rank keeps it in") for item in inside}
    decided |= dict.fromkeys(low, (False, f"a member, but ranked below {rule.leave_below}"))
    for place, item in enumerate((item for item in candidates_to_join(day, on) if item.unit in ranks), 1):
        if ranks[item.unit] <= (rule.join_within or 0):
            decided.setdefault(item.unit, (True, f"an outsider in the top {rule.join_within}"))
        elif place <= places:
            decided.setdefault(item.unit, (True, f"takes the place of a member ranked below {rule.leave_below}"))

    found = {name: Candidate(reason=reason) for name, reason in screening.out.items()}
    for unit, names, value in ranking:
        selected, reason = decided.get(unit, (False, "an outsider, for which this review has no place"))
        found |= dict.fromkeys(names, Candidate(selected, reason, ranks[unit], +value))
    return dict(sorted(found.items()))


def members_ranked(day: Day, members: Collection[str], on: datetime.date) -> list[Ranked]:
    """A member of unknown size would flatter all below it, so the index waits. A placeholder is no company."""
    data = Data(day, sorted(name for name in members if not name.startswith("$")), on, day.date)
    names = [name for name in data.names if name in data.prices]
    for name in names:
        try:
            basis(data, name, rank_field(day.rules))
        except MissingError as missing:
            raise BlockedError(f"on {on} the constituent {name} has no {missing}, which the ranking needs") from None
    return ranked(data, names)
