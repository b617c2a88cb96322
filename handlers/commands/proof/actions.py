"""Every action on a constituent had its effect or a recorded reason, and no effect is without its action."""

from collections import defaultdict
from decimal import Decimal
from math import prod

from indexledger.handlers.commands.proof.carried import closes_between, last_price
from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.effects import EFFECTS, Effect, Move
from indexledger.handlers.commands.proof.figures import ALWAYS, Details, MismatchError, Step, expect
from indexledger.handlers.commands.proof.holdings import Holdings
from indexledger.handlers.commands.proof.messages import ACTIONS, Filed, days_before
from indexledger.handlers.commands.proof.precedence import Part, attribute

ONLY_BY_ACTIONS = ("DividendCredited", "PriceAdjusted", "SpinOffAdded")
BY_ACTIONS = (
    *ONLY_BY_ACTIONS,
    "SharesAdjusted",
    "ConstituentAdded",
    "ConstituentDeleted",
    "ActionIgnored",
    "SharesCounted",
)


class Actions:
    """Those of one day. It is made before the day's events are applied."""

    def __init__(self, day: Day) -> None:
        self._day, steps = day, day.steps
        taken = [place for place, step in enumerate(steps) if _is_taking_forward(step)]
        self._steps = steps[taken[-1] + 1 :] if taken else steps
        moved = [step.details["previous"] for step in steps if step.kind == "TakenForward"]
        previous = moved[-1] if moved else day.held.previous
        joiners = {step.details["security"] for step in steps if step.kind in ("ConstituentAdded", "SpinOffAdded")}
        dated = day.going_ex(previous, day.date) if previous != ALWAYS else []
        due = [filed for filed in dated if filed.subject in day.held.shares or filed.subject in joiners]
        self._ex_dates = {filed.id: _traded_ex(day, filed) for filed in due}
        self._passed_on: dict[str, tuple[str, Decimal]] = {}
        """For each holding that has taken a new identifier, that one, and what became of a share."""
        self.moves = defaultdict[str, list[Move]](list)
        """Each security's, oldest first, once they have been checked."""
        self._due = {filed.id: (filed, action) for filed, action in self._in_order(due)}
        self._own: dict[str, list[Step]] = {name: [] for name in self._due}
        for step in self._steps:
            if step.kind in BY_ACTIONS:
                self._assign(step)
        self.start = min(
            (step.position for name, own in self._own.items() for step in own if self._leads(name, step)),
            default=day.level.position,
        )
        """The position of their first event. Reviews and committee changes come before it."""

    def check(self) -> None:
        """With the holdings as they are at `start`."""
        if not self._due:
            return
        held = self._day.held.only({name for _, action in self._due.values() for name in _parties(action)})
        conversions = [step for step in self._steps if step.kind == "CurrencyChanged" and step.position > self.start]
        checked, leaving = [], _leavers([action for _, action in self._due.values()], set(held.shares))
        for filed, action in self._due.values():
            own = [step for step in self._own[filed.id] if step.position >= self.start]
            while own and conversions and conversions[0].position < own[0].position:
                held.apply(*conversions.pop(0)[1:])
            if filed.subject in held.shares:
                checked.append((filed, self._take(filed, action, held, own, leaving), own))
            elif any(step.kind in ONLY_BY_ACTIONS for step in own):
                raise MismatchError(f"{filed} had an effect, and {filed.subject} was no constituent")
        for filed, effect, own in checked:
            self._check_payout(filed, effect, held, own)

    def _in_order(self, due: list[Filed]) -> list[Part]:
        """On each ex-date, a successor's own actions and the mergers in which it buys come after all the others."""
        parts = [(filed, self._day.sight.read(filed)) for filed in due]
        successors = {(self._ex_dates[f.id], action["successor"]) for f, action in parts if f.type == "succession"}
        waiting = successors | {
            (self._ex_dates[filed.id], filed.subject)
            for filed, action in parts
            if (self._ex_dates[filed.id], action.get("acquirer")) in successors
        }

        def turn(filed: Filed) -> tuple[str, bool, int, str, str]:
            date = self._ex_dates[filed.id]
            return date, (date, filed.subject) in waiting, ACTIONS.index(filed.type), filed.date, filed.id

        return sorted(parts, key=lambda part: turn(part[0]))

    def _take(self, filed: Filed, action: Details, held: Holdings, own: list[Step], leaving: set[str]) -> Effect:
        before, move = held.only(_parties(action)), self._move(filed.subject, self._ex_dates[filed.id], held)
        prices, shares = {name: before.price(name) for name in before.shares}, dict(before.shares)
        effect = Effect(self._day, before, action, leaving, {step.kind for step in own}, move, prices, shares)
        EFFECTS[filed.type](effect)
        move.after = effect.prices[filed.subject]
        for step in own[:1] if _joins_at_zero(effect) else own:
            held.apply(step.kind, step.details)
        self._compare(filed, effect, held, own)
        if filed.type == "succession" and action["successor"] not in before.shares:
            self._pass_on(effect, held)
        return effect

    def _pass_on(self, effect: Effect, held: Holdings) -> None:
        """The successor's price has yet to bear its predecessor's regular dividends, and any close on a day off."""
        day, old, new, date = self._day, effect.name, effect.action["successor"], effect.move.date
        currency, price = held.currency_of(new), held.price(new)
        fall = effect.price - last_price(day, effect.held, old, self.moves[old], date)
        fall = day.converted(fall, effect.held.currency_of(old), currency) / effect.ratio
        first = Move(date, currency, held.shares[new], price, price, dividends=fall, is_first=True)
        self.moves[new], self._passed_on[old] = [first], (new, effect.ratio)

    def _grown(self, name: str, since: str) -> tuple[str, Decimal]:
        """What a share has become by the end of the open: its identifier, and how many there are of it."""
        growth, passed_on = Decimal(1), dict(self._passed_on)
        while True:
            growth *= prod(move.growth for move in self.moves[name] if move.date >= since)
            if name not in passed_on:
                return name, growth
            name, ratio = passed_on.pop(name)
            growth *= ratio

    def _move(self, name: str, date: str, held: Holdings) -> Move:
        moves, price = self.moves[name], held.price(name)
        if not moves or moves[-1].date != date:
            move = Move(date, held.currency_of(name), held.shares[name], price, price)
            if self._day.edition > 1:
                move.gain = last_price(self._day, held, name, moves, date) - price
            moves.append(move)
        return moves[-1]

    def _check_payout(self, filed: Filed, effect: Effect, held: Holdings, own: list[Step]) -> None:
        """A regular dividend, or a child at zero, is earned by all the index shares that bear the fall in price."""
        name, move, scale = filed.subject, effect.move, Decimal(1)
        is_regular = filed.type == "dividend" and not effect.action.get("special")
        bearer, growth = self._grown(name, move.date)
        if self._day.edition > 1 and bearer in held.shares and (is_regular or _joins_at_zero(effect)):
            scale = held.shares[bearer] / growth / (move.entitled if is_regular else effect.held.shares[name])
        if _joins_at_zero(effect) and (child := effect.action["child"]) in held.shares:
            due = held.shares[child] * scale
            for step in own[1:]:
                held.apply(step.kind, step.details)
            expect(f"the holding of {child} after its spin-off", due, held.shares[child], by=str(filed))
        for part, amount in effect.cash.items():
            paid = next(step.details for step in own if step.kind == "DividendCredited")
            due = amount * scale if part == "gross" else amount
            expect(f"the {part} of the dividend of {name}", due, paid[part], by=str(filed))

    def _assign(self, step: Step) -> None:
        """To the action that it names. A replacement or a parent's change may name one too, and is no effect of it."""
        event, sight = step.details, self._day.sight
        cause = event["causes"][0][0] if len(event.get("causes", ())) == 1 else ""
        if cause in self._due and _is_effect(step, self._due[cause][1]):
            return self._own[cause].append(step)
        if step.kind in ("ActionIgnored", "SharesCounted"):
            return
        told = [filed for filed in sight.inbox.revisions.get(cause, ()) if filed.revision == event["causes"][0][1]]
        action = sight.read(told[0]) if told and told[0].type in ACTIONS else None
        stands = sight.revision_of(cause)
        has_waited = stands is not None and stands.type == "share_change" and stands.date <= self._day.date
        is_parents = event.get("reason", "").startswith("left ")
        if step.kind in ONLY_BY_ACTIONS or (action and _is_effect(step, action) and not (has_waited or is_parents)):
            source = f"{told[0]}, which does not stand for that day" if told else "no message"
            raise MismatchError(f"the {step.kind} of {event['security']} is put down to {source}")

    def _leads(self, cause: str, step: Step) -> bool:
        return step.kind != "SharesCounted" or self._due[cause][0].type == "share_change"

    def _compare(self, filed: Filed, effect: Effect, held: Holdings, own: list[Step]) -> None:
        what = f"the {filed.type.replace('_', ' ')} of {filed.subject}"
        for name in sorted(_parties(effect.action)):
            if (name in effect.shares) != (name in held.shares):
                raise MismatchError(
                    f"{name} should {'' if name in effect.shares else 'not '}be held after {what} in {filed}"
                )
            if name in held.shares:
                expect(f"the price of {name} after {what}", effect.prices[name], held.price(name), by=str(filed))
                expect(f"the holding of {name} after {what}", effect.shares[name], held.shares[name], by=str(filed))
        paid = [step.details for step in own if step.kind == "DividendCredited"]
        if len(paid) != bool(effect.cash):
            raise MismatchError(f"{what} in {filed} is credited {len(paid)} times")
        if paid and bool(paid[0].get("special")) != bool(effect.action.get("special")):
            raise MismatchError(f"{what} is not of the kind, regular or special, that {filed} gives")
        if effect.is_ignored and "ActionIgnored" not in effect.recorded and filed.position < self._day.level.position:
            raise MismatchError(f"{what} in {filed} had no effect, and no reason is recorded")


def _traded_ex(day: Day, filed: Filed) -> str:
    """A security with no exchange follows the index's days, unless it has a close on another."""
    if day.edition == 1:
        return day.date
    if filed.date == day.date or attribute(day.sight, filed.subject, "exchange", filed.date):
        return filed.date
    closes = closes_between(day, days_before(filed.date, 1), day.date)
    return next((date for date, prices in closes.items() if prices.get(filed.subject)), day.date)


def _leavers(actions: list[Details], members: set[str]) -> set[str]:
    """Those whose holding ends at this open, under each identifier that it has until then."""
    leaving = {action["security"] for action in actions if action["type"] in ("merger", "delisting")}
    successions = [(action["security"], action["successor"]) for action in actions if action["type"] == "succession"]
    for old, new in successions:
        if old in members:
            leaving |= {old} if new in members else set()
            members = members - {old} | {new}
    for old, new in reversed(successions):
        leaving |= {old} if new in leaving else set()
    return leaving


def _joins_at_zero(effect: Effect) -> bool:
    child = effect.action.get("child", "")
    return child not in effect.held.shares and effect.prices.get(child) == 0


def _is_taking_forward(step: Step) -> bool:
    """The holdings of a correction that goes forward come from a replay, and from no one action."""
    reason = step.details.get("reason", "")
    return step.kind == "TakenForward" or (reason.startswith("case ") and reason.endswith(", taken forward"))


def _parties(action: Details) -> set[str]:
    return {action[part] for part in ("security", "child", "acquirer", "successor") if part in action}


def _is_effect(step: Step, action: Details) -> bool:
    if step.kind == "ConstituentDeleted":
        ends = action["type"] in ("merger", "delisting", "succession")
        return ends and step.details["security"] == action["security"]
    if step.kind == "ConstituentAdded":
        return bool(step.details["security"] == action.get("successor"))
    return _parties(action).issuperset(step.details.get("counts") or [step.details.get("security")])
