"""Between reviews: deletions, replacements, the minimum weight, and what waits for the end of a freeze."""

import datetime
from collections.abc import Collection, Iterator
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.actions import update_shares
from indexledger.domain.arithmetic import percent, total
from indexledger.domain.book import Standing
from indexledger.domain.calendar import DAY
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.events import ConstituentReplaced, ReviewApplied, SpinOffAdded
from indexledger.domain.following import known_prices
from indexledger.domain.messages import Merger, ShareChange, SpinOff
from indexledger.domain.outstanding import outstanding
from indexledger.domain.reviews.data import Data, MissingError
from indexledger.domain.reviews.schedule import date_by
from indexledger.domain.reviews.selection import basis, ranked, screened

MONTHS_TOO_LIGHT = 2


def weigh_members(day: Day) -> None:
    """Before anything else at the open, as it looks at the book as it closed."""
    least, memory = day.rules.between_reviews.minimum_weight, day.book.memory
    tried = [name for name, child in day.book.children.items() if child.closes == 2 and name not in day.book.carried]
    if not least or not (tried or day.previous.month != day.date.month):
        return
    weights, leaving, light = day.weights(day.opening_rates()), dict(memory.leaving), memory.light
    for name in sorted(tried):
        if weights[name] < least:
            leaving[name] = f"spun off, and under {percent(least)} at its second close"
        elif reason := _ineligible(day, name, ("at_once",)):
            leaving[name] = reason
    if day.previous.month != day.date.month:
        light = {name: light.get(name, 0) + 1 for name in sorted(weights) if weights[name] < least}
    day.causes = ()
    day.remember(replace(memory, leaving=leaving, light=light))


def delete_ineligible(day: Day, since: datetime.date) -> None:
    """Those whose attributes have changed after `since`, and those that a test has already failed."""
    book, today = (
        day.book,
        [fact.message for fact in day.market.dated(day.previous, day.date) if fact.type in ("merger", "spin_off")],
    )
    dealing = {
        deal.acquirer if isinstance(deal, Merger) else deal.security
        for deal in today
        if isinstance(deal, Merger | SpinOff)
    }
    for fact in day.market.dated(since, day.date):
        if fact.type == "security" and (name := fact.subject) in book.shares:
            when = ("at_once", "after_deal") if name in dealing else ("at_once",)
            if reason := _ineligible(day, name, when):
                day.because_of(fact.message)
                day.delete(name, reason)
    day.causes = ()
    for name, reason in sorted(book.memory.leaving.items()):
        if name in book.shares:
            day.delete(name, reason)
    day.remember(replace(book.memory, leaving={}))


def note_vacancies(day: Day, before: Collection[str]) -> None:
    """`before` were the constituents after today's review. Those that an action deletes later today count as gone."""
    memory, staying = day.book.memory, {day.company(name) for name in day.book.shares.keys() - leaving_today(day)}
    held = {day.company(name): name for name in sorted(before)}
    gone = {company: name for company, name in held.items() if company not in staying}
    joined = sorted(staying - held.keys() - memory.placeholders.keys())
    if not (gone or joined):
        return
    standing_in = {day.company(name) for holder, name in memory.placeholders.items() if holder in day.book.shares}
    owed = [
        memory.placeholders.get(name, name)
        for company, name in gone.items()
        if company not in standing_in and memory.standing.get(company, Standing()).joined != "spin_off"
    ]
    # A company that the committee added fills a vacancy.
    vacancies = [*memory.vacancies, *owed]
    for company, leaver in zip(joined, vacancies, strict=False):
        for name in sorted(name for name in day.book.shares if day.company(name) == company):
            day.record(ConstituentReplaced(date=day.date, security=name, replaces=leaver))
    standing = memory.standing | dict.fromkeys(joined, Standing(joined="replacement"))
    left = {company: date for company, date in memory.left.items() if date > _month_end_before(day)}
    left |= dict.fromkeys(gone, day.date)
    day.remember(replace(memory, vacancies=tuple(vacancies[len(joined) :]), standing=standing, left=left))


def replace_leavers(day: Day) -> None:
    memory, rule = day.book.memory, day.rules.between_reviews
    light = [name for name, months in memory.light.items() if months >= MONTHS_TOO_LIGHT and name in day.book.shares]
    if light and rule.minimum_weight_effective:
        due = date_by(rule.minimum_weight_effective, day.date.replace(day=1), day.calendar, day.market.calendar)
        light = light if day.previous < due <= day.date else []
    # With no candidate a vacancy stays open, and is tried again with each month's data.
    is_new = any(date == day.date for date in memory.left.values()) or any(
        isinstance(e, ReviewApplied) for e in day.events
    )
    vacancies = list(memory.vacancies) if is_new or day.previous.month != day.date.month else []
    if not (vacancies or light):
        return
    data, candidates = _candidates(day)
    causes = {
        action.security: action
        for action in day.market.actions(day.previous, day.date, vacancies)
        if action.type in ("merger", "delisting")
    }
    for leaver in vacancies[: len(candidates)]:
        day.because_of(*([causes[leaver]] if leaver in causes else []))
        day.causes = day.causes or next((e.causes for e in day.events if getattr(e, "security", None) == leaver), ())
        _join(day, candidates.pop(0), leaver)
        day.remember(replace(day.book.memory, vacancies=day.book.memory.vacancies[1:]))
    day.causes = ()
    for size, name in sorted(_sizes(data, set(light) - leaving_today(day))):
        if candidates and candidates[0][2] > size:
            company = day.company(name)
            day.delete(name, f"under {percent(rule.minimum_weight or Decimal(0))} at two month-ends running")
            spun_off = memory.standing.get(company, Standing()).joined == "spin_off"
            if not spun_off and all(day.company(other) != company for other in day.book.shares):
                _join(day, candidates.pop(0), name)
            day.remember(replace(day.book.memory, left=day.book.memory.left | {company: day.date}))


def note_spin_offs(day: Day) -> None:
    memory = day.book.memory
    children = {event.security for event in day.events if isinstance(event, SpinOffAdded)}
    if children and day.rules.between_reviews.replace:
        new = {day.company(name) for name in children} - {
            day.company(name) for name in day.book.shares.keys() - children
        }
        day.causes = ()
        day.remember(
            replace(memory, standing=memory.standing | dict.fromkeys(sorted(new), Standing(joined="spin_off")))
        )


def release_share_changes(day: Day, since: datetime.date) -> None:
    """Those that waited through a freeze, after today's actions so that the count is in today's shares."""
    for action in day.market.actions(since, day.previous, day.book.shares):
        if isinstance(action, ShareChange) and (count := outstanding(day.market, action.security, day.date)):
            day.because_of(action)
            update_shares(day, action.security, count)


def leaving_today(day: Day) -> set[str]:
    return {fact.subject for fact in day.market.dated(day.previous, day.date) if fact.type in ("merger", "delisting")}


def shares_for_a_joiner(day: Day, name: str) -> Decimal | None:
    """Its shares outstanding, in the proportion that the index holds of its smallest constituent."""
    book, market = day.book, day.market
    by_float = day.rules.weighting and day.rules.weighting.by == "float_value"

    def investable(name: str, on: datetime.date) -> Decimal | None:
        count = outstanding(market, name, on)
        return count and count * (market.attributes(name, on).get("float", 1) if by_float else 1)

    weights, leaving = day.weights(day.opening_rates()), leaving_today(day)
    own = investable(name, day.previous) or investable(name, day.date)
    for other in sorted(weights, key=lambda other: (weights[other], other)) if own else ():
        if own and weights[other] and other not in leaving and (count := investable(other, day.previous)):
            return own * book.shares[other] / count
    return None


def _join(day: Day, candidate: tuple[str, list[str], Decimal], leaver: str) -> None:
    company, names, _ = candidate
    prices = known_prices(day, names, day.previous)
    for name, shares in [(name, shares_for_a_joiner(day, name)) for name in names]:
        if not shares or not (price := prices.get(name)):
            raise BlockedError(
                f"{name} is to replace {leaver}, but its shares outstanding, or the members', are not known"
            )
        day.add(name, shares, price, f"replaces {leaver}, as the largest eligible company outside the index")
        day.record(ConstituentReplaced(date=day.date, security=name, replaces=leaver))
    day.recount(names, day.previous)
    memory = day.book.memory
    day.remember(replace(memory, standing=memory.standing | {company: Standing(joined="replacement")}))


def _candidates(day: Day) -> tuple[Data, list[tuple[str, list[str], Decimal]]]:
    on, memory = _month_end_before(day), day.book.memory
    if on < (base := day.rules.base_date or on) and not day.market.prices(on).closes:
        on = day.calendar.on_or_after(base)
    barred = {day.company(name) for name in (*day.book.shares, *memory.placeholders.values(), *memory.vacancies)}
    barred |= {company for company, date in memory.left.items() if date > on}
    names = day.market.listed(on) - day.market.gone(day.date)
    outside = {name for name in names if day.company(name) not in barred}
    # One that has since come to fail a screen which deletes would have to leave again at once.
    eligible = screened(data := Data(day, outside, on, day.date), (), memory.standing).eligible
    ranking = ranked(data, [name for name in eligible if not _ineligible(day, name, ("at_once",))])
    return Data(day, day.book.shares, on, day.date), ranking


def _sizes(data: Data, names: Collection[str]) -> Iterator[tuple[Decimal, str]]:
    for name in names:
        classes = [other for other in data.names if data.company(other) == data.company(name)]
        try:
            yield total(basis(data, other, data.day.rules.selection.rank_by) for other in classes), name
        except MissingError as missing:
            raise BlockedError(f"on {data.on} {name} has no {missing}, which the test of its weight needs") from None


def _ineligible(day: Day, name: str, when: Collection[str]) -> str | None:
    data = Data(day, [name], day.previous, day.date, attributes_on=day.date)
    for label, screen in day.rules.screens.items():
        if screen.deletes in when and (finding := data.test(name, screen)).holds is False:
            return f'fails the screen "{label}": {finding.because}'
    return None


def _month_end_before(day: Day) -> datetime.date:
    return day.calendar.on_or_before(day.date.replace(day=1) - DAY)
