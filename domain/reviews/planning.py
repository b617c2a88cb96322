"""Working a review out from the data of its own dates. The same plan is a pro-forma until it takes effect."""

import datetime
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from decimal import Decimal

from indexledger.domain.arithmetic import LEVEL, total
from indexledger.domain.blocks import AnyStep, Cap, Floor
from indexledger.domain.book import Book, Memory, Standing
from indexledger.domain.composition import departed, shares_for
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.events import Candidate, CappingApplied, DayEvent, SelectionMade
from indexledger.domain.following import followed, joining_prices
from indexledger.domain.messages import Review, SpinOff
from indexledger.domain.outstanding import growth, rolled
from indexledger.domain.past import Past
from indexledger.domain.reviews.capping import capped
from indexledger.domain.reviews.data import Data, MissingError
from indexledger.domain.reviews.schedule import Occasion
from indexledger.domain.reviews.selection import Screening, basis, screened, select
from indexledger.domain.reviews.weights import Units, Weights, breach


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


def plan(day: Day, occasion: Occasion, past: Past, parents_members: Collection[str] | None = None) -> Plan:
    reference = min(occasion.reference or day.previous, day.previous)
    if (review := occasion.message) and (review.shares or review.weights):
        return _as_given(day, occasion.kind, review, reference, past)
    if not day.rules.weighting:
        raise BlockedError(
            f'"{review and review.id}" gives no shares or weights, and this index has no rules to choose them'
        )
    if parents_members is None and day.rules.universe.source == "parent":
        parents_members = past.parent(day).members(day.date)
    selection = min(occasion.selection or reference, reference)
    if selection < (day.rules.base_date or selection) and not day.market.prices(selection).closes:
        selection = reference
    is_launch, memory = day.book.day is None, day.book.memory
    # A child that was spun off since the reference close is inside its parent's price there, and follows from it.
    actions = day.market.dated(reference, occasion.effective) if not is_launch else ()
    newborn = {fact.message.child for fact in actions if fact.type == "spin_off" and isinstance(fact.message, SpinOff)}
    then = set() if is_launch else set(past.close_on(reference).shares)
    newborn = {
        name for name in newborn - then if name in day.book.shares or not day.market.last_closes([name], reference)
    }
    members = (day.book.shares.keys() - newborn - memory.placeholders.keys()) | (day.market.gone(day.previous) & then)
    if parents_members is not None:
        parents_members = {*parents_members, *(members & day.market.gone(occasion.effective))}
    # A placeholder ends with the next review, and its place is filled then.
    ending = [name for holder, name in memory.placeholders.items() if holder in day.book.shares]
    owed = (*memory.vacancies, *ending) if day.rules.between_reviews.replace else ()
    result = Plan(occasion.kind, reference, Book(), {}, replace(memory, vacancies=owed, placeholders={}))
    universe = None if parents_members is None else set(parents_members) - newborn
    chosen = _choose(day, result, members, universe, selection, occasion.effective) - newborn
    ahead = "shares" in day.rules.universe.as_on_effective_date
    chosen -= day.market.gone(occasion.effective if ahead else reference)
    if not chosen:
        raise BlockedError(f"no security passes the screens on {selection}")
    data = Data(day, chosen, reference, occasion.effective)
    if occasion.kind == "reconstitution" or not _keep_shares(day, result, data, newborn):
        _weigh(day, result, data, None if is_launch else past.close_on(reference).value, ahead)
    if occasion.kind == "reconstitution" and day.rules.between_reviews.replace:
        staying = {day.company(name) for name in result.holdings.shares}
        lost = {day.company(name): name for name in sorted(chosen) if day.company(name) not in staying}
        result.memory = replace(result.memory, vacancies=tuple(lost.values()), light={})
    return result


def _choose(
    day: Day,
    result: Plan,
    members: set[str],
    universe: set[str] | None,
    on: datetime.date,
    effective: datetime.date,
) -> set[str]:
    rules, standing = day.rules, result.memory.standing
    selects = result.kind == "reconstitution" or universe is not None
    screens = {label: screen for label, screen in rules.screens.items() if screen.at_rebalance}
    if not selects and not screens:
        return members
    if universe is None:
        universe = day.market.listed(on) | members if selects else members
    data = Data(day, universe - day.market.gone(on), on, effective)
    if late := (members | (universe if rules.universe.source == "parent" else set())) - data.prices.keys():
        data.later_prices = Data(day, late, result.reference, effective).prices
    if selects:
        screening = screened(data, members & universe, standing)
        candidates = select(screening)
        ranks = {data.company(name): item.rank for name, item in reversed(candidates.items()) if item.selected}
        remembered = ranks if any(pick.last_ranked_within for pick in rules.selection.picks) else {}
        standing = {company: Standing(rank) for company, rank in sorted(remembered.items())}
        standing |= {company: Standing(failed=tuple(sorted(labels))) for company, labels in screening.failed.items()}
        result.memory = replace(result.memory, standing=standing)
    else:
        screening = Screening(data, members, standing).run(screens, None)
        candidates = {name: Candidate(reason=reason) for name, reason in screening.out.items()}
        candidates |= dict.fromkeys(
            screening.eligible, Candidate(True, "a member, and this review chooses no new ones")
        )
    by = rules.selection.rank_by or (rules.weighting.by if rules.weighting else "")
    result.events.append(SelectionMade(date=day.date, as_of=on, ranked_by=by, candidates=candidates))
    return {name for name, item in candidates.items() if item.selected}


def _keep_shares(day: Day, result: Plan, data: Data, newborn: set[str]) -> bool:
    """Only brings the share counts up to date, if the weights then stay within the limits."""
    limits, book = day.rules.weighting and day.rules.weighting.keep_within, day.book
    if not limits or set(data.names) - book.shares.keys() - day.market.gone(day.previous):
        return False
    kept = result.holdings = book.copy()
    values = {}
    for name in sorted(book.shares):
        if name not in data.names:
            if name not in newborn:
                del kept.shares[name]
            continue
        count = rolled(day.market, name, data.count(name), data.on, day.previous)
        if count is None or name not in data.prices:
            raise BlockedError(f"on {data.on} the constituent {name} has no {'price' if count else 'shares'}")
        kept.shares[name], kept.counts[name] = book.shares[name] * count / book.counts.get(name, count), count
        then = kept.shares[name] / growth(day.market, name, data.on, day.previous)
        values[name] = then * data.prices[name] * data.rate(name)
    result.weights = _fractions(values)
    return breach(limits, day.by_company(result.weights, data.on)) is None


def _weigh(day: Day, result: Plan, data: Data, value: Decimal | None, ahead: bool) -> None:
    assert day.rules.weighting
    values, lacking = {}, defaultdict(list)
    for name in sorted(data.names):
        try:
            if data.get(name, "price") and (own := basis(data, name)) > 0:
                values[name] = own
        except MissingError as missing:
            lacking[str(missing)].append(name)
    for what, names in lacking.items():
        raise BlockedError(f"on {data.on} there is no {what} for {listed(names)}, which the weighting needs")
    kind = "rebalance" if result.kind == "check" else result.kind
    steps = [step for step in day.rules.weighting.steps if step.at is None or kind in step.at]
    result.weights, bounds = capped(values, steps, lambda step: _units(data, values, step))
    for bound in bounds:
        before, after = ({name: LEVEL.plus(own) for name, own in side.items()} for side in (bound.before, bound.after))
        result.events.append(CappingApplied(date=day.date, rule=bound.rule, before=before, after=after))
    prices, counts = {name: data.prices[name] for name in values}, {name: data.count(name) for name in values}
    shares = shares_for(day, result.weights, value or _market_value(day, data, prices, counts), prices, data.on)
    # A count that already looks ahead must not be updated again, and in a freeze share changes wait.
    waits = ahead or day.rules.between_reviews.freeze
    result.holdings = followed(day, shares, prices, data.on, day.previous, counts, share_changes_wait=waits)


def _market_value(day: Day, data: Data, prices: Weights, counts: dict[str, Decimal | None]) -> Decimal:
    """What the members are worth, by float if that is how they are weighted. 1e9 if that is not known."""
    if not all(counts.values()):
        return Decimal(10**9)
    by_float = day.rules.weighting and day.rules.weighting.by == "float_value"
    rates = {name: day.rate_on(day.foreign_currency(name, data.on), data.on) for name in prices}
    return total(
        prices[name] * rates[name] * (count or 0) * (data.get(name, "float") if by_float else 1)
        for name, count in counts.items()
    )


def _units(data: Data, names: Collection[str], step: AnyStep) -> Units:
    if isinstance(step, Cap | Floor) and step.where:
        findings = {name: data.test(name, step.where) for name in names}
        if unknown := [name for name in names if findings[name].holds is None]:
            raise BlockedError(f"{listed(unknown)} has {findings[unknown[0]].because}, which a weighting step needs")
        group = [name for name in names if findings[name].holds]
        return {"group": group} if group else {}
    units = defaultdict(list)
    for name in names:
        try:
            units[str(data.get(name, step.by))].append(name)
        except MissingError:
            raise BlockedError(f"on {data.on} {name} has no {step.by}, which a weighting step needs") from None
    return units


def _as_given(day: Day, kind: str, review: Review, reference: datetime.date, past: Past) -> Plan:
    memory = replace(day.book.memory, vacancies=(), placeholders={})
    if review.weights:
        prices = joining_prices(day, [name for name, weight in review.weights.items() if weight], reference)
        shares = shares_for(day, review.weights, past.close_on(reference).value, prices, reference)
        departed(day, shares, reference)
        weights = _fractions({name: review.weights[name] for name in shares})
        return Plan(kind, reference, followed(day, shares, prices, reference, day.previous), weights, memory)
    given = review.shares or {}
    gone = departed(day, given, reference)
    prices = joining_prices(day, [name for name in given if name not in gone], day.previous)
    holdings = followed(day, {name: given[name] for name in prices}, prices, day.previous, day.previous)
    return Plan(kind, reference, holdings, {}, memory)


def _fractions(values: Weights) -> Weights:
    whole = total(values.values())
    return {name: value / whole for name, value in values.items()}
