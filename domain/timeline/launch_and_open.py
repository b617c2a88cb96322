"""The course of a day. A backfill, a live day and a replay all run these functions."""

import datetime
import json
from dataclasses import replace
from typing import cast

from indexledger.domain.day.alerts import flag_short_notice
from indexledger.domain.day.carrying import release_children
from indexledger.domain.day.composition import LAUNCH_VALUE, apply_change, hold, shares_for
from indexledger.domain.day.corporate_actions import apply_actions
from indexledger.domain.day.day import Day
from indexledger.domain.day.ex_dates import redenominate, require_ex_dates
from indexledger.domain.day.joining_prices import joining_prices
from indexledger.domain.day.levels import publish, reset_divisors
from indexledger.domain.day.published_days import Past
from indexledger.domain.day.succession import under_present_names
from indexledger.domain.index.book import Book, Standing
from indexledger.domain.index.events import IndexLaunched, RulesChanged
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.indices import Change, Definition
from indexledger.domain.methodology.files import Settings, in_force, inheriting
from indexledger.domain.methodology.review_dates import Occasion
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.reviews import between_reviews, replacements
from indexledger.domain.reviews.fast_entry import enter_fast
from indexledger.domain.reviews.parent_changes import follow_parent
from indexledger.domain.reviews.plan import plan
from indexledger.domain.reviews.schedule import is_frozen
from indexledger.domain.reviews.taking_effect import adopt, run_reviews


def launch(fact: Fact, market: Market, date: datetime.date, past: Past) -> Day:
    definition, book = cast(Definition, fact.message), Book()
    methodology, rules = in_force(fact, market.about("amendment", definition.index), date)
    launched = IndexLaunched(
        date=date,
        causes=((fact.id, fact.revision),),
        methodology=methodology,
        currency=definition.currency,
        parent=definition.parent,
        rules=rules,
    )
    launched.apply(book)
    day = Day(definition.index, book, market, date)
    if _inherits(day.rules) and not (definition.shares or definition.weights):
        launched = replace(launched, rules=inheriting(rules, past.parent(day).rules(date)))
        launched.apply(book)
        day = Day(definition.index, book, market, date)
    day.events.append(launched)
    day.because_of(definition)
    standing = {
        day.company(name) if name in market.successions.into else name: Standing(
            s.rank, s.joined or "review", tuple(s.failed)
        )
        for name, s in definition.standing.items()
    }
    day.remember(replace(book.memory, standing=standing))
    if given := under_present_names(
        day, definition.shares or definition.weights or {}, are_shares=not definition.weights
    ):
        prices = joining_prices(day, [name for name, amount in given.items() if amount], date)
        shares = shares_for(day, given, LAUNCH_VALUE, prices, date) if definition.weights else given
        hold(day, {name: shares[name] for name in prices}, prices, "launch")
        day.recount(sorted(prices), date)
    else:
        adopt(day, plan(day, Occasion("reconstitution", date), past), "launch")
    for early in (fact for kind in ("review", "change") for fact in market.about(kind, day.index) if fact.date <= date):
        day.causes = ((early.id, early.revision),)
        day.ignore(day.index, f"the {early.type} of {early.date} is not after the base date")
    publish(day, base_level=day.rules.base_level)
    return day


def open_day(day: Day, past: Past) -> None:
    """Does the maintenance that is due, at the previous closes and rates, and leaves the level where it was."""
    tests_members = day.rules.between_reviews.minimum_weight_of != "spin_offs"
    amend_rules(day, past)
    _follow_parents_settings(day, past)
    rules, at_the_close = day.rules, set(day.book.shares) if day.rules.weighting else set()
    frozen = is_frozen(day)
    between_reviews.weigh_members(day, tests_members)
    reviews = run_reviews(day, past)
    # What has changed since a review's data was taken is not in its holdings, and is caught up with today.
    since = min([day.previous, *(occasion.earliest for occasion in reviews)])
    reviewed = set(day.book.shares) if rules.between_reviews.replace else set()
    for change in day.market.messages(Change, day.index, day.previous, day.date):
        apply_change(day, change)
    release_children(day)
    if rules.screens and not frozen:
        between_reviews.delete_ineligible(day, since)
    if rules.between_reviews.replace:
        replacements.note_vacancies(day, at_the_close, reviewed, replacements.leaving_today(day))
    if not frozen:
        enter_fast(day, past, since)
    if rules.between_reviews.replace and not frozen:
        replacements.replace_leavers(day, past)
    if rules.universe.source == "parent":
        follow_parent(day, past, at_the_close)
    require_ex_dates(day)
    apply_actions(day, share_changes_wait=frozen, kept_out=between_reviews.ineligible_children(day))
    if rules.releases_share_changes and not frozen:
        between_reviews.release_share_changes(day, since, day.date)
    if rules.between_reviews.replace:
        replacements.note_spin_offs(day)
    flag_short_notice(day)
    redenominate(day, day.date)
    reset_divisors(day)


def amend_rules(day: Day, past: Past | None = None) -> None:
    """Takes up the rules of a day, if the methodology's own dates or an amendment have changed them."""
    market, on = day.market, day.date
    if any(day.previous < date <= on for date in days_of_change(day)):
        amendments = market.about("amendment", day.index)
        methodology, rules = in_force(market.about("index", day.index)[-1], amendments, on)
        day.because_of(*(fact.message for fact in amendments if day.previous < fact.date <= on))
        if _inherits(Rules.model_validate(rules)):
            # A pro-forma cannot ask the parent about a day to come, and keeps what it has taken so far.
            rules = inheriting(rules, past.parent(day).rules(on) if past else json.loads(day.book.rules))
        _adopt_rules(day, methodology, rules)


def _inherits(rules: Rules) -> bool:
    return rules.universe.source == "parent" and bool(rules.from_parent or rules.between_reviews.from_parent)


def _follow_parents_settings(day: Day, past: Past) -> None:
    if _inherits(day.rules):
        own = json.loads(day.book.rules)
        if (rules := inheriting(own, past.parent(day).rules(day.date))) != own:
            _adopt_rules(day, day.book.methodology, rules)


def _adopt_rules(day: Day, methodology: str, rules: Settings) -> None:
    book, counted = day.book, day.rules.counts_shares
    day.adopt_rules(
        RulesChanged(date=day.date, methodology=methodology, currency=book.currency, parent=book.parent, rules=rules)
    )
    if not counted:
        day.recount(sorted(book.shares), day.previous)


def days_of_change(day: Day) -> set[datetime.date]:
    """Those on which the rules may become others."""
    return day.market.once(_days_of_change, day.index)


def _days_of_change(market: Market, index: str) -> set[datetime.date]:
    facts = [*market.about("index", index), *market.about("amendment", index)]
    earlier = (item["before"] for fact in facts for item in fact.load().get("rules", {}).get("earlier", ()))
    return {fact.date for fact in facts} | set(map(datetime.date.fromisoformat, earlier))
