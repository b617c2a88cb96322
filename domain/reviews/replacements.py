"""Filling the places of companies that leave between reviews."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, percent
from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import known_prices
from indexledger.domain.day.published_days import Past
from indexledger.domain.day.succession import leavers as leaving_by
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Standing
from indexledger.domain.index.events import ConstituentDeleted, ConstituentReplaced, ReviewApplied, SpinOffAdded
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import in_order
from indexledger.domain.market.shares_outstanding import outstanding
from indexledger.domain.methodology.review_dates import date_by
from indexledger.domain.reviews.candidates import candidates_on, flagged_since
from indexledger.domain.reviews.interpolation import joining_shares
from indexledger.domain.reviews.missing_data import empty_places
from indexledger.domain.reviews.security_data import Data, MissingError, failed_screens
from indexledger.domain.reviews.selection import Ranked, ranked, screened, size_of

MONTHS_TOO_LIGHT = 2


def note_vacancies(
    day: Day, at_the_close: Collection[str], reviewed: Collection[str], leaving: Collection[str]
) -> None:
    """`reviewed` were the constituents after today's review. An action will delete `leaving` later today."""
    if not leaving and day.book.shares.keys() == at_the_close == reviewed:
        return
    memory, staying = day.book.memory, _companies(day, day.book.shares.keys() - leaving)
    held = {day.company(name): name for name in sorted(reviewed)}
    left = (_companies(day, at_the_close) | held.keys()) - staying
    joined = sorted(staying - held.keys() - memory.placeholders.keys())
    if not (left or joined):
        return
    holders = {holder: name for holder, name in memory.placeholders.items() if holder in day.book.shares}
    waiting = _companies(day, holders.values())
    leavers = [memory.placeholders.get(name, name) for company, name in held.items() if company in left - waiting]
    vacancies = [*memory.vacancies, *(name for name in leavers if not _was_spun_off(day, name))]
    # A company that the committee added fills a vacancy, or else ends a placeholder.
    for company in joined:
        if not vacancies and holders:
            holder = next(iter(holders))
            day.delete(holder, f"its replacement {company} joins")
            vacancies.append(holders.pop(holder))
        for leaver in [vacancies.pop(0)] if vacancies else ():
            for name in sorted(name for name in day.book.shares if day.company(name) == company):
                day.record(ConstituentReplaced(date=day.date, security=name, replaces=leaver))
    recent = {company: date for company, date in memory.left.items() if date > _month_end_before(day)}
    day.remember(
        replace(
            memory,
            vacancies=tuple(vacancies),
            standing=memory.standing | dict.fromkeys(joined, Standing(joined="replacement")),
            left=recent | dict.fromkeys(sorted(left), day.date),
        )
    )


def replace_leavers(day: Day, past: Past) -> None:
    _close_surplus_vacancies(day)
    memory, light = day.book.memory, too_light(day)
    # With no candidate a vacancy stays open, and is tried again with each month's data.
    is_new = day.date in memory.left.values() or any(isinstance(event, ReviewApplied) for event in day.events)
    vacancies = memory.vacancies if is_new or day.previous.month != day.date.month else ()
    if not (vacancies or light):
        return
    on = ranking_date(day)
    candidates = candidates_to_join(day, on)
    for leaver in vacancies[: len(candidates)]:
        _because_it_left(day, leaver)
        _join(day, past, candidates.pop(0), leaver)
        day.remember(replace(day.book.memory, vacancies=day.book.memory.vacancies[1:]))
    day.causes, data = (), Data(day, set(day.book.shares), on, day.date)
    for alert in empty_places(Data(day, _outsiders(day, on), on, day.date), vacancies and day.book.memory.vacancies):
        day.record(alert)
    for size, name in sorted((_size(data, name), name) for name in light):
        if candidates and candidates[0].value > size:
            least, company = day.rules.between_reviews.minimum_weight or ZERO, day.company(name)
            day.delete(name, f"under {percent(least)} at two month-ends running")
            if not _was_spun_off(day, name) and company not in _companies(day, day.book.shares) and _room(day) != 0:
                _join(day, past, candidates.pop(0), name)
            day.remember(replace(day.book.memory, left=day.book.memory.left | {company: day.date}))


def note_spin_offs(day: Day) -> None:
    if children := {event.security for event in day.events if isinstance(event, SpinOffAdded)}:
        new = _companies(day, children) - _companies(day, day.book.shares.keys() - children)
        standing, day.causes = dict.fromkeys(sorted(new), Standing(joined="spin_off")), ()
        day.remember(replace(day.book.memory, standing=day.book.memory.standing | standing))


def leaving_today(day: Day) -> set[str]:
    kinds = "merger", "delisting", "succession"
    deals = in_order([fact for fact in day.market.dated(day.previous, day.date) if fact.type in kinds])
    return leaving_by(deals, day.book.shares)


def shares_for_a_joiner(day: Day, name: str) -> Decimal | None:
    """Its shares outstanding, in the proportion that the index holds of its smallest constituent."""
    book, market = day.book, day.market
    by_float = day.rules.weighting and day.rules.weighting.by == "float_value"

    def investable(name: str, on: datetime.date) -> Decimal | None:
        count = outstanding(market, name, on)
        return count and count * (market.attributes(name, on).get("float", 1) if by_float else 1)

    weights, leaving = day.weights(day.opening_rates()), leaving_today(day)
    own = investable(name, day.previous) or investable(name, day.date)
    for other in sorted(weights, key=lambda other: (weights[other], other)):
        if own and weights[other] and other not in leaving and (count := investable(other, day.previous)):
            return own * book.shares[other] / count
    return None


def _join(day: Day, past: Past, candidate: Ranked, leaver: str) -> None:
    company, names, _ = candidate
    prices = known_prices(day, names, day.previous)
    weighted = joining_shares(day, past, names, ranking_date(day))
    for name in names:
        if not (shares := weighted.get(name)) or not (price := prices.get(name)):
            raise BlockedError(
                f"{name} is to replace {leaver}, but its shares outstanding, or the members', are not known"
            )
        day.add(name, shares, price, f"replaces {leaver}, as the largest eligible company outside the index")
        day.record(ConstituentReplaced(date=day.date, security=name, replaces=leaver))
    day.recount(names, day.previous)
    memory = day.book.memory
    day.remember(replace(memory, standing=memory.standing | {company: Standing(joined="replacement")}))


def candidates_to_join(day: Day, on: datetime.date) -> list[Ranked]:
    memory = day.book.memory
    eligible = screened(data := Data(day, _outsiders(day, on), on, day.date), (), memory.standing).eligible
    # One that has since come to fail a screen which deletes would have to leave again at once.
    failed, flagged = failed_screens(day, eligible), flagged_since(day, eligible)
    return ranked(data, [name for name in eligible if not (name in failed or day.company(name) in flagged)])


def _room(day: Day) -> int | None:
    """How many more companies may replace leavers. None is no limit."""
    if not (count := day.rules.between_reviews.replace_up_to):
        return None
    return max(0, count - len(_companies(day, day.book.shares.keys() - leaving_today(day))))


def _close_surplus_vacancies(day: Day) -> None:
    if vacancies := day.book.memory.vacancies:
        day.remember(replace(day.book.memory, vacancies=vacancies[: _room(day)]))


def too_light(day: Day) -> set[str]:
    """The members whose low weight is dealt with today."""
    if not day.rules.between_reviews.minimum_weight:
        return set()
    light = {name for name, months in day.book.memory.light.items() if months >= MONTHS_TOO_LIGHT}
    if light and (rule := day.rules.between_reviews.minimum_weight_effective):
        due = date_by(rule, day.date.replace(day=1), day.calendar, day.market.calendar)
        light = light if due.is_within(day.previous, day.date) else set()
    return light and (light & day.book.shares.keys()) - leaving_today(day)


def _size(data: Data, name: str) -> Decimal:
    classes = [other for other in data.names if data.company(other) == data.company(name)]
    try:
        return size_of(data, classes)
    except MissingError as missing:
        raise BlockedError(f"on {data.on} {name} has no {missing}, which the test of its weight needs") from None


def _outsiders(day: Day, on: datetime.date) -> set[str]:
    memory = day.book.memory
    barred = _companies(day, [*day.book.shares, *memory.placeholders.values(), *memory.vacancies])
    barred |= {company for company, date in memory.left.items() if date > on}
    return {name for name in candidates_on(day, on) if day.company(name) not in barred}


def _because_it_left(day: Day, leaver: str) -> None:
    actions = day.market.actions(day.previous, day.date, [leaver])
    day.because_of(*(action for action in actions if action.type in ("merger", "delisting")))
    deletions = (event for event in day.events if isinstance(event, ConstituentDeleted) and event.security == leaver)
    day.causes = day.causes or next((event.causes for event in deletions), ())


def _was_spun_off(day: Day, name: str) -> bool:
    return day.book.memory.standing.get(day.company(name), Standing()).joined == "spin_off"


def _companies(day: Day, names: Collection[str]) -> set[str]:
    return {day.company(name) for name in names}


def ranking_date(day: Day) -> datetime.date:
    """The last month-end, or the base date if the ledger has no prices from so early."""
    on = _month_end_before(day)
    base = day.rules.base_date or on
    return day.calendar.on_or_after(base) if on < base and not day.market.prices(on).closes else on


def _month_end_before(day: Day) -> datetime.date:
    return day.calendar.on_or_before(day.date.replace(day=1) - DAY)
