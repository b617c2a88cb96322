"""One index's dealings with late facts: from their arrival to a case, and from a decision to its effect.

Every step keeps one thing true: what is published is what a replay gives under the index's view of the facts.
"""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.corrections.case import CaseOpened, CaseUpdated, Correction, Impact, Status, version_of
from indexledger.domain.corrections.figures import facts_of_new_days, granted, movers, needed_of, with_figures
from indexledger.domain.corrections.late_facts import LateFact, concerning, late_facts
from indexledger.domain.corrections.policy import Ruling, by_policy
from indexledger.domain.corrections.record import ParentsRestatement, Record
from indexledger.domain.corrections.replay import Replay, replay
from indexledger.domain.corrections.restating import restate
from indexledger.domain.corrections.sifting import sift
from indexledger.domain.event import Cause
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.methodology.settings import rules_from
from indexledger.domain.timeline.view import View

NO_CHANGE = "its facts no longer change anything that was published"


class Casework:
    def __init__(self, record: Record) -> None:
        self.record = record
        self._replay = lru_cache(maxsize=1)(partial(replay, record))
        self._unjudged: dict[int, LateFact] = {}
        """They are kept out of every replay until they have been let in, or put in a case."""
        self._news: dict[int, datetime.date] = {}
        """The facts that have arrived or been restated, and so may have moved the figures of pending cases."""
        self._parents_senders: set[str] = set()
        """Their facts reach this index through its parent's new days, so no replay can try it without them."""

    def take_in(self, read: int) -> bool:
        """Deals with all that has happened after the position `read`. False if none of it bears on a published day."""
        late, restated = late_facts(self.record, read), self.record.parents_restatements(read)
        if not (late or restated):
            return False
        self._news = {fact.position: fact.since for fact in late}
        self._unjudged = {fact.position: fact for fact in late}
        if restated:
            self._follow_parent(restated, read)
        for case in self.record.pending():
            self._add_revisions(case)
        self._judge()
        self.refresh()
        return True

    def decide(
        self,
        case: Correction,
        status: Status,
        reason: str,
        by: str | None = None,
        version: str | None = None,
        notice: str | None = None,
    ) -> None:
        """The case's figures must be current."""
        figures = case.figures
        decision = case.decide(status, reason, self.record.book().day, by, version)
        seen = self._replayed(figures).levels if status in ("forward", "rejected") else {}
        case = self.record.save_case(case, replace(decision, notice=notice, corrected=seen))
        if status == "restated":
            self._news |= dict.fromkeys(figures.facts, figures.since)
            self._restate(figures.since, figures.causes, case)

    def refresh(self, published_after: datetime.date | None = None) -> None:
        """Keeps the figures of pending cases current, and settles those that no longer need a person."""
        self._replay.cache_clear()
        for case in self.record.pending():
            if self._update(case, case.figures, published_after):
                return self.refresh(published_after)

    def reopen(self, by: str) -> None:
        """Opens a case for the published days that today's arithmetic gives otherwise, unless there is one."""
        found = self._replay(self._view(), BEGINNING)
        is_open = any(not (case.figures.facts or case.figures.parent_at) for case in self.record.pending())
        if found.impact and found.restate_from and not is_open:
            self._open(replace(self._draft([], found.restate_from), submitters=(by,)))

    def current(self, figures: CaseUpdated) -> CaseUpdated | None:
        """A case's figures as they are now, or None if it changes nothing. Nothing is stored."""
        return with_figures(self.record, self._view(), figures, self._replayed(figures))

    def _follow_parent(self, restated: Sequence[ParentsRestatement], read: int) -> None:
        """The parent's facts come in with its new days, whatever this index has made of them. No others do."""
        inherited, pending = {fact for item in restated for fact in item.facts}, self.record.pending()
        causes = dict.fromkeys(cause for item in restated for cause in item.causes)
        behind = (
            fact for fact in self.record.revisions_of({id for id, _ in causes}) if (fact.id, fact.revision) in causes
        )
        self._parents_senders = set(self.record.senders({*inherited, *(fact.position for fact in behind)}).values())
        same = (case for case in pending if case.figures.facts and inherited.issuperset(case.figures.facts))
        case = next((case for case in pending if case.figures.parent_at), next(same, None))
        for other in pending:
            held = _facts_of(other.figures)
            if other is not case and (taken := [fact for fact in held if fact.position in inherited]):
                self._unjudged |= {fact.position: fact for fact in taken}
                self.record.save_case(other, _holding(other.figures, [fact for fact in held if fact not in taken]))
        late = [fact for fact in self._unjudged.values() if fact.position in inherited]
        own = case.figures if case else self._draft(late, datetime.date.max)
        owed = replace(
            own,
            facts=tuple(sorted({*own.facts, *(inherited & self._view().excluded(BEGINNING))})),
            causes=tuple(dict.fromkeys((*own.causes, *causes))),
            submitters=tuple(sorted({*own.submitters, *self._parents_senders})),
            since=min(own.since, *(fact.since for fact in late), *(item.date for item in restated)),
            parent=self.record.last_book().parent,
            parent_at=own.parent_at or read,
        )
        if case:
            self._update(case, owed)
        else:
            self._open(owed)

    def _add_revisions(self, case: Correction) -> None:
        """A revision of a pending case's fact joins it. A fact that is then harmless, as if cancelled, leaves it."""
        held = [] if case.figures.parent_at else _facts_of(case.figures)
        ids = {fact.cause[0] for fact in held}
        if not (revisions := [fact for fact in self._unjudged.values() if fact.cause[0] in ids]):
            return
        revised = {fact.cause[0] for fact in revisions}
        tried = [*(fact for fact in held if fact.cause[0] in revised), *revisions]
        harmful, retell_from = sift(self.record, self._view(), tried)
        kept = [*(fact for fact in held if fact.cause[0] not in revised), *harmful]
        case = self.record.save_case(case, self._signed(_holding(case.figures, kept or [*held, *revisions])))
        if not kept:
            self.decide(case, "withdrawn", NO_CHANGE)
        self._judged(fact.position for fact in revisions)
        self._retell(retell_from, [fact for fact in tried if fact not in harmful])

    def _judge(self) -> None:
        """The facts that are left share one case, if they need any."""
        late = concerning(self.record, list(self._unjudged.values()))
        self._unjudged = {fact.position: fact for fact in late}
        harmful, retell_from = sift(self.record, self._view(), late)
        harmless = sorted(set(late).difference(harmful), key=lambda fact: fact.position)
        self._judged(fact.position for fact in harmless)
        self._retell(retell_from, harmless)
        if harmful:
            self._open(self._draft(harmful, datetime.date.max), harmless)

    def _open(self, draft: CaseUpdated, beside: Sequence[LateFact] = ()) -> None:
        """`beside` came with its facts, and were let in."""
        record, figures = self.record, self.current(draft)
        self._judged(draft.facts)
        if not figures:
            return self._let_go(draft)
        view = self._view()
        needed = needed_of(record, view, figures, beside)
        figures.causes += tuple(fact.cause for fact in needed)
        figures.version, ruling = version_of(figures), self._ruling(figures)
        figures = self._signed(figures, record.senders([fact.position for fact in needed]).values())
        if not ruling:
            earlier = {fact.position: fact.date for fact in record.let_in_late() if fact.position not in figures.facts}
            figures = self._signed(figures, movers(record, view, figures, earlier))
        case = record.save_case(None, CaseOpened(**vars(figures)))
        if ruling:
            self.decide(case, *ruling)

    def _update(self, case: Correction, draft: CaseUpdated, published_after: datetime.date | None = None) -> bool:
        """True if that settles it."""
        old, figures = case.figures, self.current(draft)
        self._judged(draft.facts)
        if not figures:
            self.decide(case, "withdrawn", NO_CHANGE)
            self._let_go(draft)
            return True
        if vars(figures) != vars(old):
            view, has_moved = self._view(), figures.impact.digest != old.impact.digest
            suspects = dict(self._news) if has_moved else {}
            figures = self._signed(figures, self._parents_senders if has_moved else ())
            suspects |= facts_of_new_days(self.record, view, old, figures, published_after) if published_after else {}
            case = self.record.save_case(case, self._signed(figures, movers(self.record, view, figures, suspects)))
        if ruling := figures.parent_at and self._ruling(figures):
            self.decide(case, *ruling)
        return bool(ruling)

    def _let_go(self, draft: CaseUpdated) -> None:
        """Its facts change nothing that was published."""
        if draft.parent_at and not self._view().excluded(BEGINNING).isdisjoint(draft.facts):
            # Then this index's own decisions on them stand, and the parent's new days are judged alone.
            return self._open(replace(draft, case=self.record.next_case_id(), facts=()))
        self._restate(draft.since, draft.causes)

    def _ruling(self, figures: CaseUpdated) -> Ruling | None:
        rules = filter(None, (self.record.book().rules, self._replayed(figures).rules))
        today = [rules_from(text).recalculation for text in rules]
        return by_policy(figures, today, list(self.record.policies(figures.impact.first_date).values()))

    def _retell(self, since: datetime.date | None, facts: Sequence[LateFact]) -> None:
        """Facts that change no published number may still change what the index remembers, or how it explains a day."""
        if since:
            self._restate(since, tuple(fact.cause for fact in facts))

    def _restate(self, since: datetime.date, causes: tuple[Cause, ...], case: Correction | None = None) -> None:
        restate(self.record, self._replay, self._view(), since, causes, case)
        self._replay.cache_clear()

    def _draft(self, facts: Sequence[LateFact], since: datetime.date) -> CaseUpdated:
        blank = CaseUpdated(
            case=self.record.next_case_id(),
            index=self.record.name,
            date=since,
            causes=(),
            facts=(),
            submitters=(),
            since=since,
            restate_from=since,
            impact=Impact(since, ZERO, 0),
        )
        return _holding(blank, facts)

    def _signed(self, figures: CaseUpdated, others: Iterable[str] = ()) -> CaseUpdated:
        senders = self.record.senders(figures.facts).values()
        return replace(figures, submitters=tuple(sorted({*figures.submitters, *senders, *others})))

    def _replayed(self, figures: CaseUpdated) -> Replay:
        return self._replay(granted(self._view(), figures), figures.since)

    def _view(self) -> View:
        return self.record.view().without(self._unjudged)

    def _judged(self, positions: Iterable[int]) -> None:
        for position in positions:
            self._unjudged.pop(position, None)


def _facts_of(case: CaseUpdated) -> list[LateFact]:
    return [LateFact(at, cause, "", case.since) for at, cause in zip(case.facts, case.causes, strict=False)]


def _holding(case: CaseUpdated, facts: Sequence[LateFact]) -> CaseUpdated:
    facts = sorted(facts, key=lambda fact: fact.position)
    return replace(
        CaseUpdated(**vars(case)),
        facts=tuple(fact.position for fact in facts),
        causes=(*(fact.cause for fact in facts), *case.causes[len(case.facts) :]),
        since=min([case.since, *(fact.since for fact in facts)]),
    )
