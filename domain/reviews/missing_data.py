"""Which attributes a methodology needs, who lacks them, and the alert when that leaves an index short."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from indexledger.domain.errors import listed
from indexledger.domain.index.events import AlertRaised, Candidate
from indexledger.domain.methodology.review_settings import VALUES, Condition
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.reviews.candidates import unpriced_on
from indexledger.domain.reviews.security_data import DEFAULTS, Data, MissingError, parts
from indexledger.domain.reviews.selection import rank_field

COMES_FROM = {
    **dict.fromkeys(VALUES, "shares"),
    **dict.fromkeys(("months_listed", "months_traded"), "listed"),
    **dict.fromkeys(("adtv_1m", "adtv_3m", "adtv_6m"), "adtv (or volumes)"),
    "average_assets": "assets",
}
"""What a user sends, for the fields that are worked out."""
ALWAYS_KNOWN = {"security", "company", "tags", *DEFAULTS}


def needed(rules: Rules) -> set[str]:
    """The attributes with no default that the screens, the ranking and the weights read."""
    fields = {field for screen in rules.screens.values() for field in _fields(screen, rules)} | _sizes(rules)
    return {COMES_FROM.get(field, field) for field in fields - ALWAYS_KNOWN - {"price"}}


def lacking(data: Data, members: Collection[str]) -> dict[str, set[str]]:
    """The securities that lack each attribute, less those that what is known already rules out."""
    rules, found = data.day.rules, defaultdict(set)
    undecided = {name: set[str]() for name in data.names}
    for screen in rules.screens.values():
        names = [name for name in undecided if screen.applies_to == "all" or name not in members]
        for name, (holds, _) in zip(names, data.test_each(names, screen), strict=True):
            if holds is None:
                undecided[name].update(_fields(screen, rules))
            elif not (holds or screen.company or screen.relaxed):
                del undecided[name]
    sizes = _sizes(rules)
    for name, fields in undecided.items():
        for field in (fields - ALWAYS_KNOWN) | sizes:
            try:
                data.get(name, field)
            except MissingError as missing:
                found[COMES_FROM.get(str(missing), str(missing))].add(name)
    return found


def who_lacks(found: Mapping[str, Collection[str]]) -> str:
    return "; ".join(f"no {attribute} for {listed(names)}" for attribute, names in sorted(found.items()))


def short_selection(data: Data, members: Collection[str], candidates: Mapping[str, Candidate]) -> list[AlertRaised]:
    rule = data.day.rules.selection
    chosen, wanted = len({item.rank for item in candidates.values() if item.selected}), rule.count or rule.minimum
    return _alerts(data, members, f"has chosen {chosen} of {wanted}") if chosen < wanted else []


def empty_places(outsiders: Data, leavers: Collection[str]) -> list[AlertRaised]:
    places = "places" if len(leavers) > 1 else "place"
    return _alerts(outsiders, (), f"cannot fill the {places} of {listed(leavers)}") if leavers else []


def _alerts(data: Data, members: Collection[str], shortfall: str) -> list[AlertRaised]:
    """An index that is short though it has all its data is following its rules."""
    day, found = data.day, lacking(data, members)
    unpriced = unpriced_on(day, data.on) if day.rules.universe.source != "parent" else set()
    for attribute, names in lacking(Data(day, unpriced, data.on, data.effective), ()).items():
        found.setdefault(attribute, set()).update(names)
    if not found:
        return []
    text = f"{data.day.index} {shortfall}, for want of data on {data.on}: {who_lacks(found)}"
    return [AlertRaised(date=data.day.date, kind="short_of_count", text=text)]


def _fields(condition: Condition, rules: Rules) -> Iterator[str]:
    return (part.field for part in parts(condition, rules) if part.field and part.equals is None)


def _sizes(rules: Rules) -> set[str]:
    by_value = {rules.weighting.by} & COMES_FROM.keys() if rules.weighting else set()
    return {*filter(None, [rank_field(rules)]), *by_value, *((rules.weighting and rules.weighting.score) or ())}
