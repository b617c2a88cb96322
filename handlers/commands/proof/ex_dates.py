"""The day on which an action goes ex: the next on which its security's own exchange trades."""

import datetime
from functools import lru_cache

from indexledger.handlers.commands.proof.figures import Details
from indexledger.handlers.commands.proof.messages import Filed, Sight, days_before
from indexledger.handlers.commands.proof.precedence import attribute

SEGMENTS = {"XNGS": "XNAS", "XNMS": "XNAS", "XNCM": "XNAS"}
WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Exchanges:
    def __init__(self, sight: Sight) -> None:
        self.sight = sight
        # One day's close asks about the same period as the next day's open.
        self.going_ex = lru_cache(maxsize=4)(self._going_ex)
        self._trades = lru_cache(maxsize=256)(self._is_session)

    def _going_ex(self, after: str, through: str) -> list[Filed]:
        """The actions of a period, each with the date to which it has moved."""
        since = min([after, *(self._session(exchange, after, -1) for exchange in self.sight.inbox.exchanges)])
        moved = (filed._replace(date=self._ex_date(filed)) for filed in self.sight.dated("action", since, through))
        return [filed for filed in moved if after < filed.date <= through]

    def _ex_date(self, filed: Filed) -> str:
        exchange = attribute(self.sight, filed.subject, "exchange", filed.date)
        return self._session(exchange, filed.date, 1) if exchange else filed.date

    def _session(self, exchange: str, date: str, step: int) -> str:
        """The nearest, looking forward or back from a day."""
        while not self._trades(SEGMENTS.get(exchange, exchange), date):
            date = days_before(date, -step)
        return date

    def _is_session(self, exchange: str, date: str) -> bool:
        """In a year whose holidays are not known, only a closure rules a day out."""
        if any(not closure.get("early") for closure in self._about(exchange, self.sight.on("closure", date))):
            return False
        if self._about(exchange, self.sight.on("session", date)):
            return True
        day = datetime.date.fromisoformat(date)
        if (year := self.sight.inbox.years.get((exchange, day.year))) is not None:
            return date not in year.get("holidays", ()) if day.weekday() < 5 else date in year.get("open_weekends", ())
        for sent in self._about(exchange, self.sight.dated("calendar", "", "9999-12-31"))[::-1]:
            if sent["year"] == day.year:
                return WEEK[day.weekday()] in map(str.lower, sent.get("week", WEEK[:5])) and date not in sent.get(
                    "holidays", ()
                )
        return exchange != "weekdays" or day.weekday() < 5

    def _about(self, exchange: str, messages: list[Filed]) -> list[Details]:
        read = map(self.sight.read, messages)
        return [message for message in read if SEGMENTS.get(message["exchange"], message["exchange"]) == exchange]
