"""Every action on a constituent had its effect or a recorded reason, and no effect is without its action."""

from decimal import Decimal

from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.effects import EFFECTS, Effect
from indexledger.handlers.commands.proof.figures import ALWAYS, Details, MismatchError, Step, expect
from indexledger.handlers.commands.proof.holdings import Holdings
from indexledger.handlers.commands.proof.messages import ACTIONS, Filed

ONLY_BY_ACTIONS = ("DividendCredited", "PriceAdjusted", "SpinOffAdded")
BY_ACTIONS = (*ONLY_BY_ACTIONS, "SharesAdjusted", "ConstituentDeleted", "ActionIgnored", "SharesCounted")


class Actions:
    """Those of one day. It is made before the day's events are applied."""

    def __init__(self, day: Day) -> None:
        self._day, steps = day, day.steps
        taken = [place for place, step in enumerate(steps) if _is_taking_forward(step)]
        self._steps = steps[taken[-1] + 1 :] if taken else steps
        moved = [step.details["previous"] for step in steps if step.kind == "TakenForward"]
        previous = moved[-1] if moved else day.held.previous
        joiners = {step.details["security"] for step in steps if step.kind in ("ConstituentAdded", "SpinOffAdded")}
        dated = day.sight.dated("action", previous, day.date) if previous != ALWAYS else []
        due = [filed for filed in dated if filed.subject in day.held.shares or filed.subject in joiners]
        due.sort(key=lambda filed: (ACTIONS.index(filed.type), filed.date, filed.id))
        self._due = {filed.id: (filed, day.sight.read(filed)) for filed in due}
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
        entitled, beside = dict(held.shares), dict[str, list[Details]]()
        for filed, action in self._due.values():
            beside.setdefault(filed.subject, []).append(action)
        for filed, action in self._due.values():
            own = [step for step in self._own[filed.id] if step.position >= self.start]
            if filed.subject in held.shares:
                before, kinds = held.only(_parties(action)), {step.kind for step in own}
                prices, shares = {name: before.price(name) for name in before.shares}, dict(before.shares)
                on = entitled.get(filed.subject, Decimal(0))
                effect = Effect(self._day, before, action, beside[filed.subject], kinds, on, prices, shares)
                EFFECTS[filed.type](effect)
                for step in own:
                    held.apply(step.kind, step.details)
                self._compare(filed, effect, held, own)
            elif any(step.kind in ONLY_BY_ACTIONS for step in own):
                raise MismatchError(f"{filed} had an effect, and {filed.subject} was no constituent")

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
        for part, amount in effect.cash.items():
            expect(f"the {part} of {what}", amount, paid[0][part], by=str(filed))
        if paid and bool(paid[0].get("special")) != bool(effect.action.get("special")):
            raise MismatchError(f"{what} is not of the kind, regular or special, that {filed} gives")
        if effect.is_ignored and "ActionIgnored" not in effect.recorded and filed.position < self._day.level.position:
            raise MismatchError(f"{what} in {filed} had no effect, and no reason is recorded")


def _is_taking_forward(step: Step) -> bool:
    """The holdings of a correction that goes forward come from a replay, and from no one action."""
    reason = step.details.get("reason", "")
    return step.kind == "TakenForward" or (reason.startswith("case ") and reason.endswith(", taken forward"))


def _parties(action: Details) -> set[str]:
    return {action[part] for part in ("security", "child", "acquirer") if part in action}


def _is_effect(step: Step, action: Details) -> bool:
    if step.kind == "ConstituentDeleted":
        return action["type"] in ("merger", "delisting") and step.details["security"] == action["security"]
    return _parties(action).issuperset(step.details.get("counts") or [step.details.get("security")])
