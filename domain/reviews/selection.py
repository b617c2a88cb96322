"""Who is in and who is out, and why."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from indexledger.domain.arithmetic import ONE, ZERO, total
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.index.book import Standing
from indexledger.domain.index.events import Candidate
from indexledger.domain.methodology.review_settings import OnlyOne, Pick, Screen
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.reviews.findings import Finding, amount, within_bounds
from indexledger.domain.reviews.security_data import Data, MissingError


class Ranked(NamedTuple):
    unit: str
    """A company, or a security where those are ranked."""
    names: list[str]
    value: Decimal


@dataclass
class Screening:
    """The securities that are still eligible, as the screens go through them."""

    data: Data
    members: Collection[str]
    standing: Mapping[str, Standing]
    eligible: list[str] = field(default_factory=list)
    out: dict[str, str] = field(default_factory=dict)
    too_small: list[str] = field(default_factory=list)
    """They fail only screens that may be relaxed."""
    failed: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By company, the screens that remember a failure."""
    _unknown: dict[str, str] = field(default_factory=dict)
    _relaxed: set[str] = field(default_factory=set)

    def run(self, screens: Mapping[str, Screen], needs: str | None) -> "Screening":
        """`needs` is the field of the ranking, which a security must have as well."""
        self.eligible = sorted(self.data.names)
        for label, screen in screens.items():
            if not screen.company:
                self._apply({label: screen})
        # These go together and last, so that each adds up the same securities: all that passed the others.
        self._apply({label: screen for label, screen in screens.items() if screen.company})
        for name in self.eligible:
            try:
                self.data.get(name, "price")
                if not basis(self.data, name, needs) > 0:
                    self._fail(name, f"its {needs or 'weight'} is not above zero")
            except MissingError as missing:
                self._unknown.setdefault(name, f"no {missing}")
        unknown = self._unknown
        if lacking := sorted(name for name in unknown if name in self.members and name not in self.out):
            others = f"; so too for {listed(lacking[1:])}" if lacking[1:] else ""
            raise BlockedError(f"on {self.data.on} the constituent {lacking[0]} has {unknown[lacking[0]]}{others}")
        self.too_small = [name for name in self.eligible if name in self._relaxed and name not in unknown]
        self.out = {name: f"has {because}" for name, because in unknown.items()} | self.out
        self.eligible = [name for name in self.eligible if name not in self.out]
        return self

    def _apply(self, screens: Mapping[str, Screen]) -> None:
        for label, screen in screens.items():
            names = [name for name in self.eligible if screen.applies_to == "all" or name not in self.members]
            for name, (holds, because) in zip(names, self._test_each(names, label, screen), strict=True):
                if holds is None:
                    self._unknown.setdefault(name, f'{because}, which the screen "{label}" needs')
                elif not holds:
                    self._fail(name, f'fails the screen "{label}": {because}', relaxed=screen.relaxed)
        # Only a member goes on with data missing, to see whether it fails some other screen.
        self.eligible = [
            name
            for name in self.eligible
            if (name not in self.out or name in self._relaxed) and (name not in self._unknown or name in self.members)
        ]

    def _fail(self, name: str, reason: str, *, relaxed: bool = False) -> None:
        if not relaxed:
            self.out[name] = reason
            self._relaxed.discard(name)
        elif name not in self.out:
            self.out[name] = reason
            self._relaxed.add(name)

    def keep_only_one(self, rule: OnlyOne) -> None:
        data, groups = self.data, defaultdict(list)

        def size(name: str) -> Decimal:
            try:
                return min(data.number(name, field) for field in rule.by)
            except MissingError:
                return ZERO

        for name in self.eligible:
            if data.meets(name, rule.among):
                try:
                    groups[str(data.get(name, rule.per))].append(name)
                except MissingError:
                    continue
        for key, names in groups.items():
            preferred = ([name for name in names if data.meets(name, first)] for first in rule.prefer)
            pool = next(filter(None, preferred), names)
            winner = max(pool, key=size)
            if rule.members_stay_at is not None:
                staying = [n for n in pool if n in self.members and size(n) >= rule.members_stay_at * size(winner)]
                winner = max(staying, key=size, default=winner)
            for name in names:
                if name != winner and not (rule.unless and data.meets(name, rule.unless)):
                    figures = f"{' and '.join(rule.by)} {amount(size(winner))} against {amount(size(name))}"
                    why = figures if name in pool else "the preferred listing"
                    self.out[name] = f"only one is taken for the {rule.per} {key}, and that is {winner}: {why}"
        self.eligible = [name for name in self.eligible if name not in self.out]

    def _test_each(self, names: list[str], label: str, screen: Screen) -> list[Finding]:
        if not screen.company and screen.once_failed_below is None and screen.members_at_least is None:
            return self.data.test_each(names, screen)
        values = self._company_values(screen) if screen.company else {}
        companies = {self.data.company(name) for name in self.members}
        return [self._test(name, label, screen, values, companies) for name in names]

    def _test(self, name: str, label: str, screen: Screen, values: Mapping[str, Decimal], members: set[str]) -> Finding:
        company, what = self.data.company(name), str(screen.field)
        try:
            value = self.data.number(name, what)
        except MissingError as missing:
            return Finding(None, f"no {missing}")
        if screen.company:
            value, what = values[company], f"the company's {'share of all ' * (screen.company != 'sum')}{what}"
        is_member = company in members if screen.company else name in self.members
        finding = within_bounds(what, value, screen, screen.members_at_least if is_member else None)
        failed_before = label in self.standing.get(company, Standing()).failed
        if (
            finding.holds
            and screen.once_failed_below is not None
            and failed_before
            and value >= screen.once_failed_below
        ):
            finding = Finding(
                False, f"{finding.because}, and having failed it must be under {amount(screen.once_failed_below)}"
            )
        if screen.once_failed_below is not None and not finding.holds:
            self.failed[company].add(label)
        return finding

    def _company_values(self, screen: Screen) -> dict[str, Decimal]:
        parts = defaultdict(list)
        for name in self.eligible:
            try:
                parts[self.data.company(name)].append(self.data.number(name, str(screen.field)))
            except MissingError:
                continue
        # Every class of a company reports the same balance sheet.
        once = screen.field == "average_assets"
        values = {company: max(own) if once else total(own) for company, own in parts.items()}
        whole = total(values.values()) if screen.company == "share_of_all" else ONE
        return {company: value / (whole or ONE) for company, value in values.items()}


def basis(data: Data, name: str, field: str | None = None) -> Decimal:
    """What a security is ranked or weighted on, before any cap."""
    weighting = data.day.rules.weighting
    assert weighting
    if weighting.float_multiple and not field:
        return data.number(name, weighting.by) * data.day.rules.counted(data.number(name, "float"))
    if field or weighting.by in ("market_value", "float_value"):
        return data.number(name, field or weighting.by)
    return (
        total(data.number(name, part) * factor for part, factor in weighting.score.items()) if weighting.score else ONE
    )


def rank_field(rules: Rules) -> str | None:
    """None is what the weights are in proportion to. Equal weights would rank by name, so there it is size."""
    rule, is_equal = rules.selection, rules.weighting and rules.weighting.by == "equal"
    chooses = rule.count or rule.picks or rule.minimum or rules.between_reviews.replace
    ranks = rules.between_reviews.fast_entry or any(review.by_rank for review in rules.reviews.values())
    return rule.rank_by or ("market_value" if is_equal and (chooses or ranks) else None)


def screened(data: Data, members: Collection[str], standing: Mapping[str, Standing]) -> Screening:
    rules = data.day.rules
    screening = Screening(data, members, standing).run(rules.screens, rank_field(rules))
    for rule in rules.selection.only_one:
        screening.keep_only_one(rule)
    return screening


def fails_as_a_member(data: Data, name: str, screens: Mapping[str, Screen]) -> str | None:
    """For one that came too late for the screening of all. Data that it lacks does not count against it."""
    classes = [other for other in data.names if data.company(other) == data.company(name)]
    screening = Screening(Data(data.day, classes, data.on, data.effective), classes, {}, eligible=classes)
    for label, screen in screens.items():
        if screen.company != "share_of_all":
            screening._apply({label: screen})
    return screening.out.get(name)


def ranked(data: Data, names: Iterable[str]) -> list[Ranked]:
    """Each company or security with its securities and value, the largest first."""
    rule, units = data.day.rules.selection, defaultdict(list)
    for name in names:
        units[data.company(name) if rule.by == "company" else name].append(name)
    valued = [Ranked(unit, own, size_of(data, own)) for unit, own in units.items()]
    return sorted(valued, key=lambda item: (item.value.copy_negate(), item.unit))


def size_of(data: Data, classes: Collection[str]) -> Decimal:
    """What a company is ranked on. Global shares are the whole company's, whichever of its classes give them."""
    by = rank_field(data.day.rules)
    values = {name: basis(data, name, by) for name in classes}
    wholes = [values[name] for name in classes if by == "company_value" and data.count(name, "global_shares")]
    return max(wholes) if wholes else total(values.values())


def select(screening: Screening, leaving: Collection[str] = ()) -> dict[str, Candidate]:
    """`leaving` will be gone by the effective date, and so count toward no minimum."""
    data, rule = screening.data, screening.data.day.rules.selection
    ranking = ranked(data, screening.eligible)
    members = {data.company(name) if rule.by == "company" else name for name in screening.members}
    chosen: dict[str, str] = {}
    for pick in [*rule.picks, Pick()] if rule.count else rule.picks or [Pick()]:
        taken = 0
        for unit, names, _ in ranking[: pick.top]:
            if len(chosen) == rule.count or taken == pick.take:
                break
            standing = screening.standing.get(data.company(names[0]), Standing())
            stood = standing.rank is None or standing.rank <= (pick.last_ranked_within or standing.rank)
            fits = (unit in members or not pick.members) and (stood or standing.joined != "review")
            if unit not in chosen and fits and any(data.meets(name, pick.where) for name in names):
                chosen[unit], taken = _told(pick, rule.count), taken + 1
    eligible = {unit for unit, _, _ in ranking}
    lasting = [name for name in screening.too_small if name not in leaving]
    reserves = [item for item in ranked(data, lasting) if item.unit not in eligible]
    held = sum(unit in chosen and any(name not in leaving for name in names) for unit, names, _ in ranking)
    reserves = reserves[: max(0, rule.minimum - held)]
    chosen |= {unit: f"the next largest, taken to reach the minimum of {rule.minimum}" for unit, _, _ in reserves}
    candidates = left_out(screening.out)
    passed_over = f"eligible, but the {rule.count} places were filled first" if rule.count else "no pick takes it"
    for rank, (unit, names, value) in enumerate(ranking + reserves, 1):
        candidates |= dict.fromkeys(names, Candidate(unit in chosen, chosen.get(unit, passed_over), rank, +value))
    return {name: candidates[name] for name in sorted(candidates)}


def left_out(reasons: Mapping[str, str]) -> dict[str, Candidate]:
    """Most of a universe is out for the same few reasons."""
    alike = {reason: Candidate(reason=reason) for reason in set(reasons.values())}
    return {name: alike[reason] for name, reason in reasons.items()}


def _told(pick: Pick, count: int | None) -> str:
    within = f" in the top {pick.top}" if pick.top else ""
    if pick.members:
        stood = (
            pick.last_ranked_within and f" that was in the top {pick.last_ranked_within} last time or has joined since"
        )
        return f"a member{within}{stood or ''}"
    if pick.where:
        return f"among the {pick.take or ''} largest {pick.where.named or 'that meet a pick'}".replace("  ", " ")
    return within.strip() or (
        f"the next largest, while fewer than {count} were chosen" if count else "passes every screen"
    )
