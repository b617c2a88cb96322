"""A day's closes, currencies and rates are those of the messages, and every price that is no close has its reason."""

from decimal import Decimal

from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.figures import ALWAYS, Details, MismatchError, expect, rounded
from indexledger.handlers.commands.proof.holdings import NO_COLUMN, Prices, spelt_out
from indexledger.handlers.commands.proof.messages import days_before, named
from indexledger.handlers.commands.proof.precedence import Part, attribute, in_order


def check_rates(day: Day) -> None:
    held, is_launch = day.held, day.held.previous == ALWAYS
    joiners = {step.details["security"] for step in day.steps if step.kind in ("ConstituentAdded", "SpinOffAdded")}
    changed = {step.details["security"] for step in day.steps if step.kind == "CurrencyChanged"}
    described = {filed.subject for filed in day.sight.dated("security", held.previous, day.date)}
    for name in sorted((joiners | changed | described) & held.shares.keys()):
        due = attribute(day.sight, name, "currency", day.date) or held.currency
        if due != held.currency_of(name) and not name.startswith("$"):
            raise MismatchError(f"{name} is priced in {held.currency_of(name)}, and its messages say {due}")
    for currency in sorted(set(held.currencies.values())):
        opening = day.rate_on(currency, day.date)[0] if is_launch else day.opening_rate(currency)
        rate, messages = day.rate_on(currency, day.date)
        expect(f"the rate of {currency}", rate, day.close["rates"][currency], by=messages)
        expect(f"the opening rate of {currency}", opening, day.close["opening_rates"][currency])


def check_closes(day: Day, stored: Prices, children: dict[str, Details]) -> None:
    """`children` are the spun-off constituents as they were at the open."""
    held, places = day.held, day.held.rules.get("price_decimals")
    sources = day.sight.on("prices", day.date)
    parts = in_order(day.sight, sources)
    same, closes = [filed.position for filed, _ in parts] == day.close["sources"], _closes(parts)
    missing, carried = closes.lacking(held.shares), set(day.close.get("carried", ()))
    for name in sorted(carried - missing):
        raise MismatchError(f"the price of {name} is carried, and it has a close in {_giving(parts, name)}")
    for name in sorted(missing - carried):
        raise MismatchError(f"{name} has no close in {named(sources)}, and its price is not recorded as carried")
    given = _carried(day, closes, missing, children) | _leavers(day)
    is_rounded = places is not None and (closes.others or closes.column["decimals"] > places)
    doubtful = {*given, *day.close.get("marks", ())} if same and not is_rounded else held.shares.keys()
    for name in sorted(doubtful & held.shares.keys()):
        price, by = given.get(name) or (closes.get(name) or Decimal(0), "")
        if (due := rounded(price, places)) != (found := stored.get(name) or Decimal(0)):
            expect(f"the close of {name}", due, found, by=by or _giving(parts, name))


def _closes(parts: list[Part]) -> Prices:
    if not any(message.get("withdrawn") for _, message in parts):
        return Prices.of([message["closes"] for _, message in parts])
    closes: dict[str, Decimal] = {}
    for _, message in parts:
        closes |= spelt_out(message["closes"])
        for name in message.get("withdrawn", ()):
            closes.pop(name, None)
    return Prices(NO_COLUMN, closes)


def _giving(parts: list[Part], name: str) -> str:
    return named([part[0] for part in parts if _closes([part]).get(name)][-1:])


def _carried(
    day: Day, closes: Prices, missing: set[str], children: dict[str, Details]
) -> dict[str, tuple[Decimal, str]]:
    held, between = day.held, _closes_between(day, missing)
    prices = {name: between.get(name) or held.price(name) for name in missing}
    for name, child in sorted(children.items()):
        if name in missing and not prices[name]:
            prices[name] = Decimal(child["when_issued"])
    for name, child in sorted(children.items()):
        if child["in_parent"] and (parent := child["parent"]) in missing:
            price = prices.get(name) or closes.get(name) or Decimal(0)
            value = day.converted(price, held.currency_of(name), held.currency_of(parent))
            prices[parent] -= value * Decimal(child["ratio"])
    return {name: (price, "carrying its last price") for name, price in prices.items()}


def _closes_between(day: Day, missing: set[str]) -> dict[str, Decimal]:
    """Those made on the index's days off. None is used across an action that moves the price."""
    sight, previous = day.sight, day.held.previous
    if not missing or previous == ALWAYS:
        return {}
    actions = [filed for filed in sight.dated("action", previous, day.date) if filed.subject in missing]
    moved = {
        filed.subject
        for filed in actions
        if filed.type != "share_change" and (filed.type != "dividend" or sight.read(filed).get("special"))
    }
    found: dict[str, Decimal] = {}
    for date in sorted({filed.date for filed in sight.dated("prices", previous, days_before(day.date, 1))}):
        closes = _closes(in_order(sight, sight.on("prices", date)))
        found |= {name: close for name in missing - moved if (close := closes.get(name))}
    return found


def _leavers(day: Day) -> dict[str, tuple[Decimal, str]]:
    """A price given for tomorrow's leaver is today's close. A committee's outranks a delisting's."""
    sight, tomorrow, given = day.sight, day.close["next_date"], dict[str, tuple[Decimal, str]]()
    delistings = [filed for filed in sight.dated("action", day.date, tomorrow) if filed.type == "delisting"]
    changes = [filed for filed in sight.dated("change", day.date, tomorrow) if filed.subject == day.index]
    for filed in sorted((*delistings, *changes), key=lambda filed: (filed.type == "change", filed.date, filed.id)):
        message = sight.read(filed)
        prices = {filed.subject: message["price"]} if "price" in message else message.get("prices", {})
        given |= {name: (Decimal(price), str(filed)) for name, price in prices.items()}
    return given
