"""Telling closes as traded from those that a heading, a title or a flag calls adjusted."""

import re
from collections.abc import Iterable, Sequence

from indexledger.domain.errors import shown
from indexledger.infra.reader import units
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, find, key

_WORDS = WORDS["prices"]
_UNADJUSTED, _ADJUSTED = re.compile(_WORDS["unadjusted"]), re.compile(_WORDS["adjusted"])
_CLOSES = list(map(key, WORDS["columns"]["close"]))
NEED = "an index needs closes as traded"


def word_in(text: str) -> str | None:
    """The word by which a text calls prices adjusted."""
    found = _ADJUSTED.search(_UNADJUSTED.sub(" ", text))
    is_ticker = found and found[0] in ("ADJ", "ADJ.") and not re.search("CLOSE|PRICE|PX", text)
    return found[0] if found and not is_ticker else None


def bare(heading: str) -> str:
    """Without its unit, and without what it says of adjustment."""
    return units.of_heading(_ADJUSTED.sub(" ", _UNADJUSTED.sub(" ", heading))).name


def is_close(heading: str) -> bool:
    return key(bare(heading)) in _CLOSES or key(heading) in _CLOSES or is_adjusted_close(heading)


def is_adjusted_close(heading: str) -> bool:
    if find([heading], WORDS["columns"]["adjusted"]) == 0 and not _UNADJUSTED.search(heading):
        return True
    return bool(word_in(heading)) and key(bare(heading)) in _CLOSES


def as_traded(header: Sequence[str], places: Iterable[int]) -> int | None:
    """The best close of these columns: one that is called unadjusted, or else one that is not called adjusted."""

    def rank(place: int) -> tuple[bool, int, bool]:
        heading = header[place]
        name = key(heading) if key(heading) in _CLOSES else key(bare(heading))
        return not _UNADJUSTED.search(heading), _CLOSES.index(name), name != key(heading)

    fitting = (place for place in places if is_close(header[place]) and not is_adjusted_close(header[place]))
    return min(fitting, key=rank, default=None)


def only_adjusted(table: Table, heading: str) -> UnreadableError:
    return UnreadableError(
        f"{table.name} has only the adjusted close {shown(heading)}, and {NEED}; "
        f"if they are, pass --column close={shown(heading)}"
    )


def refuse_captions(table: Table, captions: Iterable[str]) -> None:
    """Of captions that speak of the closes which are taken."""
    for caption in captions:
        if not (word := word_in(caption)):
            continue
        if key(word) not in map(key, table.options.ignore):
            raise UnreadableError(
                f"{table.name} says {shown(caption)}, so its closes are adjusted, and {NEED}; "
                f"download them unadjusted, or if they are as traded, pass --ignore {shown(word)}"
            )
        if (
            remark := f"it calls its closes adjusted ({shown(word)}), and they were taken as traded"
        ) not in table.remarks:
            table.remarks.append(remark)


def refuse_titles(table: Table, close: int, titles: Iterable[str]) -> None:
    """Beside a column of adjusted closes, a title speaks of that column, unless it names the other too."""
    heading = table.header[close]
    if _UNADJUSTED.search(heading) or is_adjusted_close(heading):
        return
    if any(map(is_adjusted_close, table.header)):
        titles = [title for title in titles if re.match(rf"(?i)\W*{re.escape(heading.strip('*'))}\b", title)]
    refuse_captions(table, titles)


def refuse_flags(table: Table, close: int, others: Iterable[int]) -> None:
    """A flag is a column such as "adjustflag", or any whose cells are just a word such as "qfq"."""
    header = table.header
    if _UNADJUSTED.search(header[close]) or not (others := list(others)):
        return
    values: dict[int, dict[str, int]] = {place: {} for place in others}
    for number, cells in table.rows():
        if len(cells) >= len(header) or any(cells[close : close + 1]):
            for place, seen in values.items():
                if len(seen) < 12 and place < len(cells) and cells[place] != header[place]:
                    seen.setdefault(cells[place], number)
    for place, seen in values.items():
        is_flag = bool(re.fullmatch(_WORDS["flags"], key(header[place])))
        flagged = [cell for cell in seen if _flags(clean(cell), is_flag=is_flag)]
        # A column called "Adjusted" more often holds closes, and one called "Adj" factors.
        codes = r"0?[01](\.0)?" if is_adjusted_close(header[place]) else r"-?0?\d(\.0)?"
        figures = [cell.strip() for cell in seen if cell.strip()[:1].isdigit()]
        if flagged and not (is_flag and not all(re.fullmatch(codes, cell) for cell in figures)):
            rest = [clean(cell) for cell in seen if cell not in flagged]
            advice = (
                f"keep the others with --where {shown(f'{header[place]}={rest[0]}')}"
                if rest
                else "download them unadjusted"
            )
            raise UnreadableError(
                f"{table.origin(seen[flagged[0]])}: {shown(header[place])} is {shown(clean(flagged[0]))}, so the close "
                f"is adjusted, and {NEED}; {advice}, or if it is as traded, pass --ignore {shown(header[place])}"
            )


def _flags(cell: str, *, is_flag: bool) -> bool:
    if is_flag:
        return cell.casefold().removesuffix(".0") not in _WORDS["not_flagged"] and not _UNADJUSTED.search(cell)
    return bool(word_in(cell)) and key(bare(cell)) in ("", *_CLOSES)
