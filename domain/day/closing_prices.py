"""A day's closes: whether they have come, a leaver's last price, and rounding."""

import datetime
from decimal import Decimal

from indexledger.domain.arithmetic import rounded
from indexledger.domain.day.day import Day
from indexledger.domain.day.ex_dates import require_ex_date
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.index.events import CloseReplaced
from indexledger.domain.market.calendar import DAY, UnknownYearError
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.corporate_actions import Delisting, Succession
from indexledger.domain.messages.indices import Change, Definition


def require_closes(day: Day) -> None:
    """No close at all means that the day's prices have not come, unless every constituent's exchange was shut."""
    missing = day.market.prices(day.date).closes.lacking(day.book.basket.names)
    if len(missing) == len(day.book.shares) and any(trades(day, name) for name in missing):
        exchanges = {day.market.attributes(name, day.date).get("exchange") for name in missing if trades(day, name)}
        if all(exchange and day.market.calendar(exchange).is_in_doubt(day.date) for exchange in exchanges):
            unknown = UnknownYearError(min(map(str, exchanges)), day.date.year)
            raise BlockedError(f"no constituent has a close, and {unknown}, or send the day's prices")
        raise BlockedError(
            f"no constituent has a close ({listed(day.book.shares, 3)}); "
            "send the day's prices, or a closure if the exchange was shut"
        )


def trades(day: Day, security: str) -> bool:
    exchange = day.market.attributes(security, day.date).get("exchange")
    return exchange is None or day.market.calendar(exchange).may_trade(day.date)


def replace_leavers_closes(day: Day) -> dict[str, Decimal]:
    """A price given for tomorrow's leaver is today's close, so that the level bears the gain or loss."""
    market, tomorrow = day.market, day.calendar.following(day.date)
    given: list[tuple[Fact, dict[str, Decimal]]] = []
    leavings = [fact for fact in market.dated(day.date, tomorrow.last) if fact.type in ("delisting", "change")]
    line = _line(day) if leavings else []
    leavings = [fact for fact in leavings if fact.type == "delisting" or fact.subject in line]
    for fact in sorted(leavings, key=lambda f: (line.index(f.subject) if f.type == "change" else -1, f.date, f.id)):
        if fact.type == "delisting" and isinstance(fact.message, Delisting) and fact.message.price is not None:
            given.append((fact, _before_successions(day, fact, fact.message.price)))
        elif isinstance(fact.message, Change):
            given.append((fact, _as_held(day, fact, fact.message.prices, tomorrow.last)))
    replaced = {}
    for fact, prices in given:
        leavers = sorted(prices.keys() & day.book.shares.keys())
        if not (leavers and tomorrow.is_within(fact.date - DAY, tomorrow.last)):
            continue
        if fact.type == "delisting":
            require_ex_date(day, fact)
        day.because_of(fact.message)
        for name in leavers:
            day.record(CloseReplaced(date=day.date, security=name, before=day.book.prices[name], after=prices[name]))
            day.book.prices[name] = replaced[name] = prices[name]
    return replaced


def _line(day: Day) -> list[str]:
    """The indices whose deletions this one follows, and last itself: the nearest price outranks the others."""
    line, parent = [day.index], day.book.parent if day.rules.universe.source == "parent" else None
    while parent and parent not in line:
        line.insert(0, parent)
        definition = next((fact.message for fact in reversed(day.market.about("index", parent))), None)
        parent = definition.parent if isinstance(definition, Definition) else None
    return line


def _as_held(day: Day, fact: Fact, prices: dict[str, Decimal], tomorrow: datetime.date) -> dict[str, Decimal]:
    """A change may name a leaver by an identifier that it no longer has, or does not have yet."""
    found = {}
    for given, price in prices.items():
        name, ratio = day.market.successions.meant(given, day.date, tomorrow)
        _require_one_currency(day, fact, given, name, price)
        found[name] = price if ratio == 1 else price / ratio
    return found


def _before_successions(day: Day, fact: Fact, price: Decimal) -> dict[str, Decimal]:
    """A holding may be delisted under an identifier that it takes at the same open."""
    name = fact.subject
    for action in reversed([due.message for due in day.market.dated(day.date, fact.date) if due.type == "succession"]):
        if name not in day.book.shares and isinstance(action, Succession) and action.successor == name:
            name, price = action.security, price * action.ratio
    _require_one_currency(day, fact, fact.subject, name, price)
    return {name: price}


def _require_one_currency(day: Day, fact: Fact, given: str, held: str, price: Decimal) -> None:
    if price and given != held and held in day.book.shares:
        currency = day.market.attributes(given, fact.date).get("currency", day.book.currency)
        if currency != day.currency_of(held):
            raise BlockedError(
                f'"{fact.id}" prices {given} in {currency}, and the index holds it as {held} in '
                f"{day.currency_of(held)}; revise it to name and price {held}"
            )


def round_closes(day: Day) -> dict[str, Decimal]:
    if (decimals := day.rules.price_decimals) is None:
        return {}
    prices = day.book.prices
    finer = prices.as_dict() if prices.closes.decimals > decimals else prices.own
    changed = {name: cut for name, price in finer.items() if (cut := rounded(price, decimals)) != price}
    prices.update(changed)
    return changed
