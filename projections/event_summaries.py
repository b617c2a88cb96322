"""Each event of the trail in a few words, with its numbers cut to what a person reads."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from indexledger.domain.arithmetic import percent, plain, rounded
from indexledger.domain.errors import counted, listed

Details = dict[str, Any]


def figure(amount: Decimal | str, digits: int = 10) -> str:
    """With thousands marks, and no more decimals than fill that many digits."""
    number = Decimal(amount)
    return f"{Decimal(plain(rounded(number, max(digits - 1 - number.adjusted(), 0)))):,f}"


def summary(event: str, details: Details) -> str:
    return _SUMMARIES[event](details)


def _change(what: str, details: Details, digits: int = 10) -> str:
    return f"{what} {figure(details['before'], digits)} → {figure(details['after'], digits)}"


def _holding(verb: str, details: Details) -> str:
    shares = figure(details["shares"])
    held = f"{shares} {'share' if shares == '1' else 'shares'}"
    return f"{verb} {held} at {figure(details['price'])}: {details['reason']}"


def _dividend(details: Details) -> str:
    amount = " ".join(filter(None, (figure(details["amount"]), details.get("currency"))))
    kind = "special dividend" if details.get("special") else "dividend"
    return f"{kind} of {amount} a share, {percent(Decimal(details['tax']))} withheld from NTR"


def _level(details: Details) -> str:
    return ", ".join(
        f"{name.upper()} {rounded(Decimal(details[name]), 2):,f}" for name in ("pr", "tr", "ntr")
    ) + " (back-tested)" * bool(details.get("back_tested"))


def _impact(details: Details) -> str:
    impact = details["impact"]
    bp, day = figure(impact["impact_bp"], 4), details.get("arithmetic_differs_from")
    parts = (
        f"case {details['case']}: up to {bp} bp over {counted(impact['days'], 'published day')}",
        impact.get("holdings_changed") and "the holdings change",
        details.get("parent") and f"follows the restatement of {details['parent']}",
        details.get("followers") and f"a restatement also reaches {listed(details['followers'])}",
        day and f"today's arithmetic alone changes the days from {day}",
        impact.get("blocked") and f"the replay stops: {impact['blocked']}",
    )
    return "; ".join(filter(None, parts))


def _decision(details: Details) -> str:
    told = f"; clients are told: {details['notice']}" if details.get("notice") else ""
    return f"case {details['case']} {details['status']} by {details['by'] or 'policy'}: {details['reason']}{told}"


def _counts(details: Details) -> str:
    (name, count), *others = details["counts"].items()
    if others:
        return f"shares outstanding noted for {len(others) + 1} constituents"
    return f"shares outstanding of {name} noted as {figure(count) if count else 'unknown'}"


def _child(details: Details) -> str:
    if child := details["child"]:
        return f"spun off from {child['parent']}; {counted(child.get('closes', 0), 'close')} so far"
    return "now a constituent like any other"


def _memory(details: Details) -> str:
    parts = {"vacancies": "to be replaced", "leaving": "to be deleted", "light": "under the minimum weight"}
    told = [f"{words}: {listed(names)}" for part, words in parts.items() if (names := details["memory"].get(part))]
    return "; ".join(told) or "ranks and dates noted for later reviews"


_SUMMARIES: dict[str, Callable[[Details], str]] = {
    "IndexLaunched": lambda d: (
        f"{d['methodology']} in {d['currency']}" + (f", from {d['parent']}" if "parent" in d else "")
    ),
    "RulesChanged": lambda d: f"now follows {d['methodology']}, in {d['currency']}",
    "ReviewApplied": lambda d: f"{d['kind']} to {counted(d['constituents'], 'constituent')}, as of {d['reference']}",
    "SelectionMade": lambda d: (
        f"{sum(c.get('selected', False) for c in d['candidates'].values())} of "
        f"{counted(len(d['candidates']), 'candidate')} chosen, on the data of {d['as_of']}"
    ),
    "CappingApplied": lambda d: (
        f"{d['rule']}; largest weight {percent(max(map(Decimal, d['before'].values())))} → "
        f"{percent(max(map(Decimal, d['after'].values())))}"
    ),
    "WeightsChecked": lambda d: (
        f"on {d['as_of']} {d['breach']}; new weights from {d['effective']}"
        if d["breach"]
        else f"within limits on {d['as_of']}"
    ),
    "SpecialRebalanceTriggered": lambda d: str(d["breach"]),
    "ConstituentReplaced": lambda d: f"takes the place of {d['replaces']}",
    "StandingNoted": _memory,
    "ConstituentAdded": lambda d: _holding("joins with", d),
    "SpinOffAdded": lambda d: _holding("joins with", d),
    "SpinOffFollowed": _child,
    "ConstituentDeleted": lambda d: _holding("leaves with", d),
    "SharesAdjusted": lambda d: f"{_change('shares', d)}: {d['reason']}",
    "SharesReset": lambda d: (
        f"new shares for {len(d['after']):,} constituents: {d['reason']}; see each with --security"
    ),
    "PriceAdjusted": lambda d: f"{_change('price', d)}: {d['reason']}",
    "CurrencyChanged": lambda d: f"{_change('price', d)}: {d['reason']}",
    "SharesCounted": _counts,
    "DividendCredited": _dividend,
    "DividendCorrected": lambda d: f"{figure(d['tr'], 6)} TR and {figure(d['ntr'], 6)} NTR points for {d['ex_date']}",
    "TakenForward": lambda d: (
        f"case {', '.join(d['cases'])} taken forward"
        + (f"; moves to the right closes of {listed(d['closes'])}" if "closes" in d else "")
    ),
    "ActionIgnored": lambda d: str(d["reason"]),
    "DivisorChanged": lambda d: _change(f"{d['series'].upper()} divisor", d, 12),
    "PriceCarried": lambda d: f"no close for {counted(d['days'], 'day')}; carried at {figure(d['price'])}",
    "CloseReplaced": lambda d: _change("last close", d),
    "AlertRaised": lambda d: str(d["text"]),
    "LevelPublished": _level,
    "IndexBlocked": lambda d: str(d["reason"]),
    "DayHeld": lambda d: (
        f"not published: PR would be {figure(d['levels']['pr'])}, with {counted(len(d['alerts']), 'alert')}"
    ),
    "AlertsAcknowledged": lambda d: f"{d['by']} acknowledges {counted(len(d['alerts']), 'alert')}: {d['reason']}",
    "IndexResumed": lambda d: "goes on again",
    "IndexTerminated": lambda d: f"ends with this day: {d['notice']}",
    "ReviewAnnounced": lambda d: (
        f"{d['kind']} on {d['effective']}: {len(d.get('joiners', ()))} in, {len(d.get('leavers', ()))} out"
    ),
    "ChangesAnnounced": lambda d: (
        "; ".join(f"{c['kind']} of {c['security']} on {c['effective']}" for c in d.get("changes", ()))
        or "no addition or deletion is coming"
    ),
    "HistoryRestated": lambda d: (
        f"published again from this day, by case {d['case']}"
        if d["case"]
        else "calculated again from this day; no published number changes"
    ),
    "CaseOpened": _impact,
    "CaseUpdated": _impact,
    "CaseDecided": _decision,
}
