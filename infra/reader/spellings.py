"""Numbers and dates in any usual spelling. A spelling that reads two ways is settled by the file, or else refused."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache, cached_property, lru_cache

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.infra.reader import times
from indexledger.infra.reader.vocabulary import CURRENCIES, WORDS, key

Cells = Callable[[], Iterable[tuple[int, str]]]
"""Goes through the cells of one kind, each with the number of its row."""


class Native(str):
    """A number that its file stores as a number, and so has one reading."""


class UnreadableError(InvalidError):
    """Stops the whole file, where an InvalidError from a cell stops only that cell."""


_MARKS = {"point": ".", "comma": ","}
_CODES = "|".join(sorted(CURRENCIES | SUBUNITS.keys()))
_SIGN = rf"(?:{_CODES}|(?:US|HK|AU?|CA?|NZ|NT|S|R)?\$|[€£¥₹₩₽₪₺฿元円]|kr\.?|zł|Fr\.?)"
_DRESSED = re.compile(
    rf"(\()?([+-])?\s*{_SIGN}?\s*([+-])?([0-9.,][0-9.,'’ ]*?)([eE][+-]?[0-9]+)?\s*(%|[KMB])?\s*{_SIGN}?(?(1)\))"
)
_GROUPED = r"[0-9]*|[1-9][0-9]{{0,2}}(?:[{0}'’ ][0-9]{{3}})+|[1-9][0-9]?(?:{0}[0-9]{{2}})+{0}[0-9]{{3}}"
_TWO_WAYS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SCALES = {"%": -2, "K": 3, "M": 6, "B": 9}


def clean(cell: str) -> str:
    """Without padding, or the ="0700" or '0700 by which exports keep a spreadsheet from dropping zeros."""
    text = cell.strip().strip("\u200b\ufeff\0")
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    text = text[1:] if text[:1] == "'" and text[1:].isdecimal() else text
    return text if text.isascii() else unicodedata.normalize("NFC", text)


class Numbers:
    def __init__(self, name: str, cells: Cells, given: str | None, *, commas_possible: bool, point_usual: bool) -> None:
        self._name = name
        self.mark = _MARKS[given] if given else self._survey(cells, point_usual) if commas_possible else "."

    def read(self, cell: str, *, scaled: str = "") -> str:
        """As a message spells it. What is no number is handed back for the message's own check to name.

        `scaled` are the endings that may follow it: % for a fraction, K, M or B for a volume.
        """
        if isinstance(cell, Native) or not (parts := _DRESSED.fullmatch(_plainly(cell))):
            return cell
        bracket, sign, late_sign, digits, exponent, ending = parts.groups("")
        whole, _, decimals = digits.strip().partition(self.mark)
        grouped = re.fullmatch(_GROUPED.format(re.escape("," if self.mark == "." else ".")), whole)
        if not grouped or not (decimals or "0").isdecimal() or ending not in scaled or not (whole or decimals):
            raise InvalidError(f"{shown(cell)} is not a number in a file whose decimal mark is {shown(self.mark)}")
        text = f"{'-' if bracket or '-' in (sign, late_sign) else ''}{re.sub('[^0-9]', '', whole) or 0}"
        text += f".{decimals}" * bool(decimals)
        return text + (f"e{int(exponent[1:9] or 0) + _SCALES[ending]}" if ending else exponent)

    def _survey(self, cells: Cells, point_usual: bool) -> str:
        votes, doubtful = Counter[str](), dict[str, tuple[int, str]]()
        for row, cell in cells():
            if (
                ("," in cell or "." in cell)
                and not isinstance(cell, Native)
                and (parts := _DRESSED.fullmatch(_plainly(cell)))
            ):
                digits = parts[4].strip()
                marks = [mark for mark in digits if mark in ".,"]
                if _TWO_WAYS.fullmatch(digits):
                    doubtful.setdefault(marks[0], (row, cell))
                elif marks and digits[-1] not in ".,":
                    repeated = marks.count(marks[-1]) > 1
                    votes[("." if marks[-1] == "," else ",") if repeated else marks[-1]] += 1
        mark = max(".,", key=votes.__getitem__)
        disputed = min(votes["."], votes[","]) * 10 > votes[mark]
        if (disputed or not votes) and (
            cells_in_doubt := [doubtful[m] for m in doubtful if m == "," or votes or not point_usual]
        ):
            row, cell = min(cells_in_doubt)
            raise UnreadableError(
                f"{self._name}, row {row}: in {shown(cell.strip())} the mark may be the decimal one or mark thousands; "
                "say which is the decimal mark with --decimal point or --decimal comma"
            )
        return mark


def _plainly(cell: str) -> str:
    text = clean(cell)
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


_TIME = r"(?:[ T,]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|[A-Z]{3,4}|[+-]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = re.compile(
    rf"(\d{{4}}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?) ?[.日일]?{_TIME}|(\d{{4}})(\d\d)(\d\d){_TIME}"
)
_NUMERIC = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_WORDED = re.compile(
    rf"(?:[^\W\d]+\.?,? )??(?:(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?([^\W\d]+)\.?"
    r"|([^\W\d]+)\.?[-/ ](\d\d?)(?:st|nd|rd|th)?)"
    rf",?[-/ ]?(?:de )?(\d{{4}}|\d\d){_TIME}"
)
_MONTHS = {key(name): number for number, names in enumerate(WORDS["months"], 1) for name in names.split()}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "roc": "in Taiwan's years"}
_HABITS = WORDS["dates"]
_WEEKDAY = rf"(?i:{_HABITS['weekday']})\.?"
_BESIDE = re.compile(rf"^{_WEEKDAY},? +(?=\d)|(?<=[\d日일.])[ ,]*(?:\({_WEEKDAY}\)|{_WEEKDAY})(?=$| \d\d?:)")
_TAIWANESE = re.compile(
    r"(?:中?華?民[國国] ?(\d{2,3})|(0[6-9]\d|1[0-4]\d)|([7-9]\d)(?= ?年))"
    r"(?: ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?) ?日?|(\d\d)(\d\d))[*]?"
)
_UNIX = re.compile(r"\d{9,13}")
_SERIAL_ZERO, _UNIX_ZERO = datetime.date(1899, 12, 30), datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_TAIWAN_ZERO = 1911


class Dates:
    def __init__(self, name: str, cells: Cells, given: str | None, zone: str | None = None, around: str = "") -> None:
        """`around` is the text of the header and of the titles above it."""
        self._name, self._cells, self._order, self._zone, self._around = name, cells, given, zone, around
        self._given = given
        self.told = ""
        """How dates were read, if not as 2024-01-09."""
        self.read = cache(self._read)

    def _read(self, cell: str) -> str:
        """As a message spells it. What is no date is handed back for the message's own check to name."""
        day, moment = self._as_written(cell)
        if moment and self._zone:
            with suppress(OverflowError):
                day = times.day_in(self._zone, moment)
            self.told = f"times dated in {self._zone}"
        elif moment and self._doubt:
            raise UnreadableError(self._doubt)
        return str(day or cell)

    def _as_written(self, cell: str) -> tuple[datetime.date | None, datetime.datetime | None]:
        """The day, and the moment if there is a time. Unix time has no day of its own, except at midnight UTC."""
        text = _without_weekday(cell)
        with suppress(ValueError, KeyError, OverflowError):
            if _UNIX.fullmatch(text):
                unix = _UNIX_ZERO + datetime.timedelta(milliseconds=int(text) * (1 if len(text) > 10 else 1000))
                return (unix.date(), None) if unix.time() == datetime.time() else (None, unix)
            if parts := _NUMERIC.fullmatch(text):
                self._order = self._order or self._survey()
                self.told = f"dates {_ORDERS[self._order]}"
                day = _in_order(parts.groups(), self._order)
            else:
                day = self._plain_date(text)
            moment = times.moment_of(day, text) if ":" in text else None
            if moment and not moment.tzinfo and re.search(_HABITS["utc"], self._around):
                moment = moment.replace(tzinfo=datetime.UTC)
            return day, moment
        return None, None

    @cached_property
    def _doubt(self) -> str:
        """Why the days of the file's times cannot be told without a zone, if they cannot."""
        rows: dict[str, int] = {}
        for row, cell in self._cells():
            rows.setdefault(cell, row)
        found = [(row, cell, *self._as_written(cell)) for cell, row in rows.items()]
        unix = [times.Stamp(row, cell, moment) for row, cell, day, moment in found if moment and not day]
        advice = "name the market's zone, as --timezone Asia/Tokyo"
        if len(unix) * 2 > len(found):
            return f"{self._name}, row {unix[0].row}: the day of {shown(unix[0].cell)} depends on the zone; {advice}"
        early = times.seems_a_day_early(times.Stamp(row, cell, at) for row, cell, day, at in found if at and day)
        if not early:
            return ""
        return (
            f"{self._name}, row {early.row}: {shown(early.cell)} may be the next day's midnight in another zone; "
            f"{advice}, or pass --timezone UTC if the days are right as written"
        )

    def _plain_date(self, text: str) -> datetime.date:
        if parts := _YEAR_FIRST.fullmatch(text):
            return datetime.date(*map(int, filter(None, parts.groups())))
        if parts := _WORDED.fullmatch(text):
            return datetime.date(_year(parts[5]), _MONTHS[key(parts[2] or parts[3])], int(parts[1] or parts[4]))
        if re.fullmatch(r"[1-7]\d{4}(\.\d*)?", text):
            self.told = "dates as a spreadsheet's day numbers"
            return _SERIAL_ZERO + datetime.timedelta(int(Decimal(text)))
        if parts := _TAIWANESE.fullmatch(text):
            year, month, day = map(int, filter(None, parts.groups()))
            found = datetime.date(year + _TAIWAN_ZERO, month, day)
            # Some systems count the years of seven digits from 1900, and 99年 could be 1999.
            if not (text.isdecimal() or parts[3]) or self._given == "roc" or self._is_taiwanese:
                self.told = f"dates {_ORDERS['roc']}"
                return found
            if not self._given:
                raise UnreadableError(
                    f"{self._name}: {shown(text)} is {found} if it is in Taiwan's years; if so, pass --dates roc"
                )
        raise ValueError

    @cached_property
    def _is_taiwanese(self) -> bool:
        texts = (_without_weekday(cell) for _, cell in self._cells())
        return bool(re.search(_HABITS["taiwan"], self._around)) or any(
            not text.isdecimal() and (parts := _TAIWANESE.fullmatch(text)) and not parts[3] for text in texts
        )

    def _survey(self) -> str:
        texts = ((row, cell, _without_weekday(cell)) for row, cell in self._cells())
        found = [(row, cell, parts.groups()) for row, cell, text in texts if (parts := _NUMERIC.fullmatch(text))]
        # Two digits of Taiwan's years are 1981 to 2010, and read as a Western year they are eleven years early.
        if early := next((one for one in found if int(one[2][0]) >= 70 and len(one[2][2]) == 2), None):
            if self._is_taiwanese:
                return "roc"
            if re.search(_HABITS["perhaps_taiwan"], self._around):
                raise UnreadableError(
                    f"{self._name}, row {early[0]}: the year in {shown(early[1].strip())} may count from 1911, "
                    "as in Taiwan; say whether it does with --dates roc or --dates ymd"
                )
        firsts, lasts = ({parts[place] for _, _, parts in found} for place in (0, 2))
        # With a year of two digits, the part that changes least is the year.
        short = all(len(last) == 2 for last in lasts) and len(lasts) >= len(firsts)
        readings: dict[str, dict[int, datetime.date]] = {order: {} for order in ("dmy", "mdy", *["ymd"] * short)}
        for order, dates in readings.items():
            for place, (_, _, numbers) in enumerate(found):
                with suppress(ValueError):
                    dates[place] = _in_order(numbers, order)
        readable = set().union(*readings.values())
        fitting = [order for order, dates in readings.items() if len(dates) == len(readable)]
        if not fitting:
            one, other = (found[min(readable - readings[order].keys())] for order in ("dmy", "mdy"))
            problem = f"row {one[0]}: {shown(one[1])} and {shown(other[1])} in row {other[0]} are in different orders"
        elif differing := [
            place for place in sorted(readable) if len({readings[order][place] for order in fitting}) > 1
        ]:
            row, cell, _ = found[differing[0]]
            problem = f"row {row}: {shown(cell.strip())} may be " + " or ".join(
                str(readings[o][differing[0]]) for o in fitting
            )
        else:
            return fitting[0]
        choice = " or ".join(f"--dates {order}" for order in fitting or ("dmy", "mdy"))
        raise UnreadableError(f"{self._name}, {problem}; say which with {choice}")


@lru_cache(maxsize=2**14)
def _without_weekday(cell: str) -> str:
    """Mar is Tuesday in Spanish, but in "Mar 13, 2024" it is the month."""
    text = _plainly(cell)
    return text if _WORDED.fullmatch(text) else _BESIDE.sub("", text)


def _in_order(parts: tuple[str, ...], order: str) -> datetime.date:
    if order == "roc":
        if len(parts[2]) > 2:
            raise ValueError
        return datetime.date(int(parts[0]) + _TAIWAN_ZERO, int(parts[1]), int(parts[2]))
    named = dict(zip(order, parts, strict=True))
    return datetime.date(_year(named["y"]), int(named["m"]), int(named["d"]))


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= 69 else 2000)
