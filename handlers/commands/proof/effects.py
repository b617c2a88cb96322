"""What each corporate action should do to the holdings that it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.figures import Details, rounded
from indexledger.handlers.commands.proof.holdings import Holdings
from indexledger.handlers.commands.proof.precedence import attribute


@dataclass
class Move:
    """What the actions of one ex-date do to one old share of a security."""

    date: str
    currency: str
    entitled: Decimal
    """The index shares before any of them."""
    before: Decimal
    after: Decimal
    """Its price in the index, which a regular dividend does not lower."""
    gain: Decimal = Decimal(0)
    """How far its last price, if that is from the index's day off, lay above `before`."""
    dividends: Decimal = Decimal(0)
    issued: Decimal = Decimal(0)
    """As bonus and rights shares."""
    growth: Decimal = Decimal(1)
    split: Decimal = Decimal(1)
    """The part of `growth` that came of splits and stock dividends."""

    is_first: bool = False
    """The holding took this identifier on that date, so earlier closes under it are not its own."""

    def ex(self, price: Decimal) -> Decimal:
        """A holder keeps, over all the shares that one becomes, whatever that one was worth more than `before`."""
        return self.after + (price - self.before - self.dividends) / self.growth


@dataclass
class Effect:
    """One action. `prices` and `shares` start as they are before it, and end as they should be after it."""

    day: Day
    held: Holdings
    action: Details
    leaving: set[str]
    """The securities that are acquired, delisted or taken into another constituent at this open."""
    recorded: set[str]
    """The kinds of event that name it."""
    move: Move
    prices: dict[str, Decimal]
    shares: dict[str, Decimal]
    cash: dict[str, Decimal] = field(default_factory=dict)
    is_ignored: bool = False

    @property
    def name(self) -> str:
        return str(self.action["security"])

    @property
    def price(self) -> Decimal:
        return self.held.price(self.name)

    @property
    def scheme(self) -> str:
        return str(self.held.rules.get("actions", "market_cap"))

    @property
    def ratio(self) -> Decimal:
        return ratio_of(self.action)

    def term(self, name: str) -> Decimal:
        return Decimal(self.action.get(name, 0))

    def issue(self) -> Decimal:
        """What its new shares make of one share. The first edition gave them to that day's other new shares too."""
        earlier = 1 + self.move.issued if self.day.edition > 1 else 1
        self.move.issued += self.ratio
        return 1 + self.ratio / earlier

    def set_price(self, price: Decimal) -> None:
        # Forty digits make a price times a third exact again, so that a half still rounds up.
        self.prices[self.name] = rounded(round(price, 40), self.held.rules.get("price_decimals"))

    def go_ex(self, price: Decimal, growth: Decimal | int = 1) -> None:
        """`growth` is what the action makes of one of the company's shares."""
        self.set_price(price)
        self.move.growth *= growth
        if self.scheme == "market_cap":
            self.shares[self.name] *= growth
        elif self.scheme == "non_market_cap":
            self.shares[self.name] *= self.price / self.prices[self.name]


def ratio_of(action: Details) -> Decimal:
    return Decimal(action.get("new", 1)) / Decimal(action.get("old", 1))


def dividend(effect: Effect) -> None:
    day, name, amount = effect.day, effect.name, effect.term("amount")
    if name in effect.leaving:
        effect.is_ignored = True
        return
    own, taxes = effect.held.currency_of(name), effect.held.rules.get("withholding", {})
    currency = effect.action.get("currency", own)
    tax = taxes.get(attribute(day.sight, name, "country", day.date), taxes.get("default", 0)) if taxes else 0
    effect.cash = {
        "amount": amount,
        "gross": amount * effect.move.entitled * day.opening_rate(currency),
        "tax": Decimal(str(effect.action.get("withholding", tax))),
    }
    if effect.action.get("special"):
        effect.go_ex(effect.price - day.converted(amount, currency, own))
    elif day.edition > 1:
        effect.move.dividends += day.converted(amount, currency, own)


def spin_off(effect: Effect) -> None:
    day, held, child, when_issued = effect.day, effect.held, effect.action["child"], effect.term("price")
    own, given = held.currency_of(effect.name), held.shares[effect.name] * effect.ratio
    mode = held.rules.get("spin_off") or ("adjust_price" if effect.scheme == "price_weighted" else "add_at_zero")
    if held.rules.get("screens") and "SpinOffAdded" not in effect.recorded:
        mode = "adjust_price"  # The child may have failed a screen.

    def parent_without(price: Decimal, currency: str) -> Decimal:
        return effect.price - day.converted(price, currency, own) * effect.ratio

    quoted_in = attribute(day.sight, child, "currency", day.date)
    if child in held.shares:
        effect.set_price(parent_without(held.price(child), held.currency_of(child)))
        effect.shares[child] += 0 if effect.scheme == "price_weighted" and day.edition > 1 else given
    elif mode == "adjust_price" and when_issued:
        effect.go_ex(parent_without(when_issued, quoted_in or own))
    elif day.edition > 1 and effect.name in effect.leaving and not when_issued:
        effect.is_ignored = True
    else:
        is_priced = mode == "add_at_price" or (day.edition > 1 and effect.leaving & {effect.name, child})
        effect.shares[child], effect.prices[child] = given, when_issued if is_priced else Decimal(0)
        if effect.prices[child]:
            effect.set_price(parent_without(when_issued, quoted_in or held.currency))


def rights(effect: Effect) -> None:
    effect.is_ignored = effect.term("price") >= effect.price + effect.move.gain
    if not effect.is_ignored:
        growth = effect.issue()
        effect.go_ex((effect.price + (growth - 1) * effect.term("price")) / growth, growth)


def buyback(effect: Effect) -> None:
    effect.is_ignored, fraction = effect.term("price") <= effect.price + effect.move.gain, effect.term("fraction")
    if not effect.is_ignored:
        effect.go_ex((effect.price - fraction * effect.term("price")) / (1 - fraction), 1 - fraction)


def leave(effect: Effect) -> None:
    shares, acquirer = effect.shares.pop(effect.name), effect.action.get("acquirer", "")
    if acquirer in effect.shares and effect.term("new") and effect.scheme == "market_cap":
        effect.shares[acquirer] += shares * effect.ratio


def split(effect: Effect) -> None:
    factor = effect.ratio if effect.action["type"] == "split" else effect.issue()
    effect.move.growth *= factor
    effect.move.split *= factor
    effect.set_price(effect.price / factor)
    if effect.scheme != "price_weighted":
        effect.shares[effect.name] *= factor


def share_change(effect: Effect) -> None:
    rules, last = effect.held.rules, effect.held.counts.get(effect.name)
    threshold = rules.get("share_change_threshold")
    waits = rules.get("between_reviews", {}).get("freeze") and "ActionIgnored" in effect.recorded
    if waits or threshold is None or effect.scheme != "market_cap":
        effect.is_ignored = True
    elif last is not None:
        growth = effect.term("shares") * effect.move.split / Decimal(last)
        if multiple := rules.get("weighting", {}).get("float_multiple"):
            floating = attribute(effect.day.sight, effect.name, "float", effect.day.date)
            growth *= min(Decimal(1), Decimal(str(multiple)) * Decimal(str(1 if floating is None else floating)))
        beyond = abs(growth - 1) - Decimal(str(threshold))
        # At the threshold itself, the last digit of a count that was divided decides.
        effect.is_ignored = (
            beyond < 0 if abs(beyond) > Decimal("1e-30") or not beyond else "ActionIgnored" in effect.recorded
        )
        effect.shares[effect.name] *= 1 if effect.is_ignored else growth


def succession(effect: Effect) -> None:
    day, held, successor = effect.day, effect.held, effect.action["successor"]
    shares, is_weighted_by_price = effect.shares.pop(effect.name), effect.scheme == "price_weighted"
    if successor in held.shares:
        effect.shares[successor] += 0 if is_weighted_by_price else shares * effect.ratio
        return
    currency = attribute(day.sight, successor, "currency", day.date) or held.currency
    price = day.converted(effect.price, held.currency_of(effect.name), currency) / effect.ratio
    effect.prices[successor] = rounded(round(price, 40), held.rules.get("price_decimals"))
    effect.shares[successor] = shares if is_weighted_by_price and price else shares * effect.ratio


EFFECTS: dict[str, Callable[[Effect], None]] = {
    "dividend": dividend,
    "spin_off": spin_off,
    "rights": rights,
    "buyback": buyback,
    "merger": leave,
    "delisting": leave,
    "split": split,
    "stock_dividend": split,
    "share_change": share_change,
    "succession": succession,
}
