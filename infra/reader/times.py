"""The day on which a time falls. A market's midnight that was turned into UTC reads as the day before."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

_CLOCK = re.compile(
    r"[ T,](\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AaPp][Mm])? ?(?:(Z|UTC|GMT)|([A-Z]{3,4})|([+-])(\d\d):?(\d\d)?)?$"
)
_MIDNIGHT = datetime.time()
_EASTERN = {datetime.time(hour) for hour in (11, 12, 13, 14, 15, 16, 17, 18, 19, 22, 23)} | {datetime.time(18, 30)}
"""Midnights east of Greenwich, in UTC. 20:00 and 21:00 are more often New York's close."""
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


class Stamp(NamedTuple):
    row: int
    cell: str
    moment: datetime.datetime


def moment_of(day: datetime.date, text: str) -> datetime.datetime | None:
    """None if the text has no time but midnight, which is how a bare date is often written, or names a local zone."""
    if not (parts := _CLOCK.search(text)) or parts[6]:
        return None
    hour, minute, second, half, utc, _, sign, hours, minutes = parts.groups("")
    hour_of_day = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    if hour_of_day > 23 or int(minute) > 59 or int(second or 0) > 59 or int(hours or 0) > 23:
        return None
    offset = datetime.timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    zone = datetime.timezone(-offset if sign == "-" else offset) if utc or sign else None
    clock = datetime.time(hour_of_day, int(minute), int(second or 0))
    return None if clock == _MIDNIGHT else datetime.datetime.combine(day, clock, zone)


def day_in(zone: str, moment: datetime.datetime) -> datetime.date:
    """A time with no zone is the market's own, unless as UTC it is the midnight that begins a day of trading there."""
    local = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).astimezone(ZoneInfo(zone))
    is_moved = moment.tzinfo or (local.time() == _MIDNIGHT and local.weekday() != _SATURDAY)
    return local.date() if is_moved else moment.date()


def seems_a_day_early(stamps: Iterable[Stamp]) -> Stamp | None:
    """Each time of day is judged apart, as a table may hold several markets."""
    alike = defaultdict[tuple[datetime.time, datetime.timedelta | None], list[Stamp]](list)
    for stamp in stamps:
        alike[stamp.moment.time(), stamp.moment.utcoffset()].append(stamp)
    for (clock, offset), group in alike.items():
        days = {stamp.moment.weekday() for stamp in group}
        weekend, friday = not days.isdisjoint((_SATURDAY, _SUNDAY)), _FRIDAY in days
        utc = (group[0].moment - (offset or datetime.timedelta())).time()
        could_be = utc.hour >= 10 and utc.minute in (0, 30) and not utc.second
        # A table's own zone is believed east of Europe, where some markets do trade on Sundays.
        is_foreign = offset is None or offset <= datetime.timedelta(hours=1)
        if could_be and is_foreign and weekend and not friday:
            return group[0]
        if offset == datetime.timedelta() and clock in _EASTERN and (weekend or not friday):
            return group[0]
    return None
