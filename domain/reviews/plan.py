"""Working a review out from the data of its own dates. The same plan is a pro-forma until it takes effect."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from indexledger.domain.arithmetic import fractions
from indexledger.domain.day.carrying import followed
from indexledger.domain.day.composition import departed, shares_for
from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import joining_prices
from indexledger.domain.day.published_days import Past
from indexledger.domain.day.succession import under_present_names
from indexledger.domain.day.weights import Weights
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Book, Memory, Standing, without
from indexledger.domain.index.events import Candidate, DayEvent, SelectionMade
from indexledger.domain.market.calendar import DAY
from indexledger.domain.messages.corporate_actions import SpinOff
from indexledger.domain.messages.indices import Review
from indexledger.domain.methodology.review_dates import Occasion
from indexledger.domain.methodology.review_settings import ByRank
from indexledger.domain.reviews.candidates import known_on, no_candidates
from indexledger.domain.reviews.missing_data import short_selection
from indexledger.domain.reviews.ranks import by_rank
from indexledger.domain.reviews.security_data import Data, is_eligible
from indexledger.domain.reviews.selection import Screening, fails_as_a_member, left_out, rank_field, screened, select
from indexledger.domain.reviews.weighting import updated, weighed


@dataclass
class Plan:
    kind: str
    reference: datetime.date
    holdings: Book
    """Shares, prices and share counts at the last close."""
    weights: Weights
    """At the reference close."""
    memory: Memory
    events: list[DayEvent] = field(default_factory=list)


@dataclass(frozen=True)
class _Field:
    """The securities that a review starts from."""

    on: datetime.date
    """The date of the eligibility data."""
    members: set[str]
    """Today's, and those of the reference close that have been acquired or delisted since."""
    newborn: dict[str, str]
    """Spun off since the reference close, with their parents: inside those prices there, and so not weighted."""
    removed: set[str]
    """Deleted since `on`, though they still trade. Data from before must not bring them back."""
    given: set[str] | None
    """The parent's members, for an index that is drawn from one."""


def plan(day: Day, occasion: Occasion, past: Past, parents_members: Collection[str] | None = None) -> Plan:
    rules, reference = day.rules, min(occasion.reference or day.previous, day.previous)
    if (review := occasion.message) and (review.shares or review.weights):
        return _as_given(day, occasion.kind, review, reference, past)
    if not rules.weighting:
        raise BlockedError(
            f'"{review and review.id}" gives no shares or weights, and this index has no rules to choose them'
        )
    if parents_members is None and rules.universe.source == "parent":
        parents_members = past.parent(day).members(day.date)
    if parents_members is not None:
        parents_members = day.market.successions.names_on(parents_members, day.previous, day.date)
    start = _field(day, occasion, reference, past, parents_members)
    result = Plan(occasion.kind, reference, Book(), {}, _without_placeholders(day))
    chosen, joiners = _choose(day, result, start, occasion.effective), set[str]()
    if occasion.kind != "reconstitution" and occasion.rule and occasion.rule.by_rank:
        chosen = _rank(day, result, start, chosen, occasion.rule.by_rank, occasion.effective)
        joiners = chosen - start.members
    if not chosen:
        raise BlockedError(f"no security passes the screens on {start.on}")
    # A score is part of what made a security eligible. Only its price is of the reference date.
    data = Data(day, chosen, reference, occasion.effective, start.on if rules.weighting.score else None)
    found = None if occasion.kind == "reconstitution" else updated(data, start.newborn, joiners & chosen)
    found = found or weighed(data, occasion.kind, past.close_on(reference).value if day.book.day else None)
    result.holdings, result.weights = found.holdings, found.weights
    result.events += found.steps
    _settle_newborn(day, result.holdings, start, parents_members or ())
    _judge_newborn(day, result, start, occasion.effective)
    result.memory = _under_present_companies(day, result.memory, chosen, start.on)
    if occasion.kind == "reconstitution" and rules.between_reviews.replace:
        result.memory = _after_reconstitution(day, result, chosen)
    return result


def _field(
    day: Day, occasion: Occasion, reference: datetime.date, past: Past, parents_members: Collection[str] | None
) -> _Field:
    market, held, on = day.market, day.book.shares.keys(), min(occasion.selection or reference, reference)
    if on < (day.rules.base_date or on) and not market.prices(on).closes:
        on = reference
    if day.book.day is None:
        return _Field(on, set(), {}, set(), None if parents_members is None else set(parents_members))
    successions, holders = market.successions, day.book.memory.placeholders.keys()
    then, earlier = (successions.names_on(past.close_on(date).shares, day.previous, date) for date in (reference, on))
    gone, absorbed = market.gone(day.previous), successions.absorbed(day.previous)
    newborn = {}
    for fact in market.dated(reference, occasion.effective):
        if fact.type == "spin_off" and isinstance(deal := fact.message, SpinOff):
            child, parent = (successions.name_on(n, day.previous, fact.date - DAY) for n in (deal.child, deal.security))
            if child not in then and (child in held or not market.last_closes([deal.child], reference)):
                newborn[child] = parent
    # A fast entrant that was listed since has no price there either, and stands for itself.
    for name in sorted({*held, *(parents_members or ())} - then - newborn.keys()):
        if market.attributes(name, day.previous).get("listed", reference) > reference:
            newborn[name] = name
    # Two members that have become one since are weighted as the two that they were.
    combined = {name for name in then & absorbed.keys() if absorbed[name] in then}
    members = (held - newborn.keys() - holders) | (gone & then) | combined
    removed = earlier - held - gone - absorbed.keys() - holders
    if parents_members is None:
        return _Field(on, members, newborn, removed, None)
    given = {*parents_members, *(members & market.gone(occasion.effective)), *combined}
    return _Field(on, members, newborn, set(), given)


def _under_present_companies(day: Day, memory: Memory, chosen: set[str], on: datetime.date) -> Memory:
    """A successor that is given a company of its own keeps the standing that the review gave its predecessor's."""
    pairs = ((day.company(name, on), day.company(name)) for name in sorted(chosen) if day.name_on(name, on) != name)
    moved = {now: memory.standing[then] for then, now in pairs if then in memory.standing}
    return replace(memory, standing=memory.standing | moved)


def _without_placeholders(day: Day) -> Memory:
    """A placeholder ends with the next review, and its place is filled then."""
    memory = day.book.memory
    ending = [name for holder, name in memory.placeholders.items() if holder in day.book.shares]
    owed = (*memory.vacancies, *ending) if day.rules.between_reviews.replace else ()
    return replace(memory, vacancies=owed, placeholders={})


def _choose(day: Day, result: Plan, start: _Field, effective: datetime.date) -> set[str]:
    rules, members, standing = day.rules, start.members, result.memory.standing
    selects = result.kind == "reconstitution" or start.given is not None
    screens = {label: screen for label, screen in rules.screens.items() if screen.at_rebalance}
    gone = day.market.gone(effective if rules.universe.looks_ahead else result.reference)
    gone |= day.market.successions.absorbed(result.reference).keys()
    if not selects and not screens:
        return members - gone
    universe = members | (known_on(day, start.on) if selects else set()) if start.given is None else start.given
    universe = universe - start.newborn.keys() - start.removed - day.market.gone(start.on)
    barred = no_candidates(day, universe - gone, members, start.on, start.given or ())
    barred |= dict.fromkeys(sorted(universe & gone), "acquired or delisted since that date")
    universe -= barred.keys()
    data = Data(day, universe, start.on, effective)
    known = members | (start.given or set())
    if late := known - Data(day, known & universe, start.on, effective).prices.keys():
        data.later = Data(day, late, result.reference, effective)
    if selects:
        screening = screened(data, members & universe, standing)
        candidates = select(screening, _leaving(day, members, effective))
        result.events += short_selection(data, members, candidates)
        result.memory = replace(result.memory, standing=_standing(screening, candidates))
    else:
        screening = Screening(data, members, standing).run(screens, None)
        kept = Candidate(True, "a member, and this review chooses no new ones")
        candidates = left_out(screening.out)
        candidates |= dict.fromkeys(screening.eligible, kept)
    candidates |= left_out(barred)
    candidates |= dict.fromkeys(sorted(start.removed), Candidate(reason="deleted from the index since that date"))
    by = rank_field(rules) or (rules.weighting.by if rules.weighting else "")
    result.events.append(SelectionMade(date=day.date, as_of=start.on, ranked_by=by, candidates=candidates))
    return {name for name, item in candidates.items() if item.selected}


def _rank(day: Day, result: Plan, start: _Field, kept: set[str], rule: ByRank, effective: datetime.date) -> set[str]:
    """`kept` are the members that the screens of a rebalance have left."""
    candidates = dict.fromkeys(sorted(kept), Candidate(True, "a member, with no price to rank it on"))
    screened_out = {
        name: item
        for event in result.events
        if isinstance(event, SelectionMade)
        for name, item in event.candidates.items()
        if not item.selected
    }
    candidates |= by_rank(day, rule, kept, start.on, effective) | screened_out
    by = rank_field(day.rules) or (day.rules.weighting.by if day.rules.weighting else "")
    result.events = [SelectionMade(date=day.date, as_of=start.on, ranked_by=by, candidates=candidates)]
    chosen = {name for name, item in candidates.items() if item.selected}
    joined = dict.fromkeys(sorted(map(day.company, chosen - kept)), Standing(joined="replacement"))
    # A place that no outsider can take stays open, like any other leaver's.
    leavers, count = (
        list({day.company(name): name for name in sorted(kept - chosen)}.values()),
        day.rules.selection.count,
    )
    short = max(0, count - len({day.company(name) for name in chosen})) if count else None
    unfilled = leavers[len(joined) :][:short] if day.rules.between_reviews.replace else []
    memory = result.memory
    result.memory = replace(memory, standing=memory.standing | joined, vacancies=(*memory.vacancies, *unfilled))
    return chosen


def _leaving(day: Day, members: Collection[str], effective: datetime.date) -> set[str]:
    absorbed = day.market.successions.absorbed(effective)
    return day.market.gone(effective) | {name for name, into in absorbed.items() if into in members}


def _standing(screening: Screening, candidates: dict[str, Candidate]) -> dict[str, Standing]:
    """Only what a later review will ask for."""
    data, standing = screening.data, {}
    if any(pick.last_ranked_within for pick in data.day.rules.selection.picks):
        by_rank = sorted((item.rank or 0, name) for name, item in candidates.items() if item.selected)
        standing = {data.company(name): Standing(rank) for rank, name in reversed(by_rank)}
    standing |= {company: Standing(failed=tuple(sorted(labels))) for company, labels in screening.failed.items()}
    return dict(sorted(standing.items()))


def _settle_newborn(day: Day, holdings: Book, start: _Field, parents_members: Collection[str]) -> None:
    """What the index has done with a new spin-off stands: the review neither brings it back nor overlooks it."""
    book, screens = day.book, day.rules.between_reviews.screen_spin_offs
    for name, parent in sorted(start.newborn.items()):
        if name not in book.shares:
            if parent in start.members or (screens and not is_eligible(day, name)):
                holdings.shares = without(holdings.shares, name)
        elif name in holdings.shares or name in parents_members or (name == parent and start.given is None):
            holdings.shares = {name: book.shares[name], **holdings.shares}
            holdings.counts |= {name: book.counts[name]} if name in book.counts.keys() - holdings.counts else {}
            holdings.children |= {name: book.children[name]} if name in book.children else {}


def _judge_newborn(day: Day, result: Plan, start: _Field, effective: datetime.date) -> None:
    """Rules that look at the effective date judge a late spin-off too, once it has a price at which to leave."""
    rules, holdings = day.rules, result.holdings
    selects = result.kind == "reconstitution"
    screens = {label: screen for label, screen in rules.screens.items() if selects or screen.at_rebalance}
    for name in sorted(start.newborn.keys() & holdings.shares.keys()) if rules.universe.as_on_effective_date else ():
        if not (day.book if name in day.book.shares else holdings).prices.get(name):
            continue
        is_short = len({day.company(other) for other in holdings.shares}) <= rules.selection.minimum
        strict = {label: screen for label, screen in screens.items() if not (screen.relaxed and is_short)}
        reason = fails_as_a_member(Data(day, holdings.shares, day.previous, effective), name, strict)
        if start.given is not None and name not in start.given:
            reason = f"not in {day.book.parent}"
        if reason:
            holdings.shares = without(holdings.shares, name)
            for event in (event for event in result.events if isinstance(event, SelectionMade)):
                event.candidates = {**event.candidates, name: Candidate(reason=f"spun off since, and {reason}")}


def _after_reconstitution(day: Day, result: Plan, chosen: set[str]) -> Memory:
    """One that was chosen and has gone leaves a vacancy. One that is held and was not chosen is a spin-off."""
    memory, staying = result.memory, {day.company(name) for name in result.holdings.shares}
    selected = {day.company(name): name for name in sorted(chosen)}
    return replace(
        memory,
        vacancies=tuple(name for company, name in selected.items() if company not in staying),
        standing=memory.standing | dict.fromkeys(sorted(staying - selected.keys()), Standing(joined="spin_off")),
        # Having just been chosen, a light member is not replaced the same day, but its last month-end still counts.
        light=dict.fromkeys(memory.light, 1),
    )


def _as_given(day: Day, kind: str, review: Review, reference: datetime.date, past: Past) -> Plan:
    memory = replace(day.book.memory, vacancies=(), placeholders={})
    given = under_present_names(day, review.weights or review.shares or {}, are_shares=not review.weights)
    if review.weights:
        prices = joining_prices(day, [name for name, weight in given.items() if weight], reference)
        shares = shares_for(day, given, past.close_on(reference).value, prices, reference)
        departed(day, shares, reference)
        weights = fractions({name: given[name] for name in shares})
        return Plan(kind, reference, followed(day, shares, prices, reference, day.previous), weights, memory)
    gone = departed(day, given, reference)
    prices = joining_prices(day, [name for name in given if name not in gone], day.previous)
    holdings = followed(day, {name: given[name] for name in prices}, prices, day.previous, day.previous)
    return Plan(kind, reference, holdings, {}, memory)
