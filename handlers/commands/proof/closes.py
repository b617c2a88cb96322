"""A day's closes, currencies and rates are those of the messages, and every price that is no close has its reason."""

from decimal import Decimal

from indexledger.handlers.commands.proof.carried import Moves, carried_prices, closes_in
from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.effects import ratio_of
from indexledger.handlers.commands.proof.figures import ALWAYS, Details, MismatchError, expect, rounded
from indexledger.handlers.commands.proof.holdings import Prices
from indexledger.handlers.commands.proof.messages import Filed, named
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


def check_closes(day: Day, stored: Prices, children: dict[str, Details], moves: Moves) -> None:
    """`children` are the spun-off constituents as they were at the open."""
    held, places = day.held, day.held.rules.get("price_decimals")
    sources = day.sight.on("prices", day.date)
    parts = in_order(day.sight, sources)
    same, closes = [filed.position for filed, _ in parts] == day.close["sources"], closes_in(parts)
    missing, carried = closes.lacking(held.shares), set(day.close.get("carried", ()))
    for name in sorted(carried - missing):
        raise MismatchError(f"the price of {name} is carried, and it has a close in {_giving(parts, name)}")
    for name in sorted(missing - carried):
        raise MismatchError(f"{name} has no close in {named(sources)}, and its price is not recorded as carried")
    last = carried_prices(day, stored, closes, missing, children, moves)
    given = {name: (price, "carrying its last price") for name, price in last.items()} | _leavers(day)
    is_rounded = places is not None and (closes.others or closes.column["decimals"] > places)
    doubtful = {*given, *day.close.get("marks", ())} if same and not is_rounded else held.shares.keys()
    for name in sorted(doubtful & held.shares.keys()):
        price, by = given.get(name) or (closes.get(name) or Decimal(0), "")
        if (due := rounded(price, places)) != (found := stored.get(name) or Decimal(0)):
            expect(f"the close of {name}", due, found, by=by or _giving(parts, name))


def _giving(parts: list[Part], name: str) -> str:
    return named([part[0] for part in parts if closes_in([part]).get(name)][-1:])


def _leavers(day: Day) -> dict[str, tuple[Decimal, str]]:
    """A price given for tomorrow's leaver is today's close. A committee's outranks a delisting's."""
    sight, tomorrow, given = day.sight, day.close["next_date"], dict[str, tuple[Decimal, str]]()
    delistings = [filed for filed in day.going_ex(day.date, tomorrow) if filed.type == "delisting"]
    due = sight.dated("change", day.date, tomorrow)
    changes = [[filed for filed in due if filed.subject == index] for index in (_line(day) if due else ())]
    for filed in (filed for some in (delistings, *changes) for filed in sorted(some, key=lambda f: (f.date, f.id))):
        message = sight.read(filed)
        prices = {filed.subject: message["price"]} if "price" in message else message.get("prices", {})
        for name, price in prices.items():
            name, price = _as_held(day, filed, name, Decimal(price))
            given[name] = price, str(filed)
    return given


def _line(day: Day) -> list[str]:
    """The index, after those whose exit prices it takes. In the first edition it took none."""
    line, sight = [day.index], day.sight
    if day.edition > 1 and day.held.rules.get("universe", {}).get("source") == "parent":
        parents = {filed.subject: sight.read(filed).get("parent") for filed in sight.dated("index", "", day.date)}
        while (parent := parents.get(line[0])) and parent not in line:
            line.insert(0, parent)
    return line


def _as_held(day: Day, leaving: Filed, name: str, price: Decimal) -> tuple[str, Decimal]:
    """A leaver may be named by the identifier that it takes tomorrow, or in a change by one that it has given up."""
    sight, is_change = day.sight, leaving.type == "change"
    for filed in reversed(day.going_ex(day.date, day.close["next_date"] if is_change else leaving.date)):
        if name not in day.held.shares and (action := sight.read(filed)).get("successor") == name:
            name, price = filed.subject, price * ratio_of(action)
    since = ""
    while is_change and name not in day.held.shares and (ends := sight.dated(f"out of {name}", since, day.date)):
        action, since = sight.read(ends[-1]), ends[-1].date
        name, price = action["successor"], price / ratio_of(action)
    return name, price
