"""What one index has read is kept for the next, within a bound, and never changes a number."""

from indexledger.domain.market.shelf import MOST_ROOM, Shelf
from indexledger.domain.messages.quotes import Quotes


def shelf_for(indices: int) -> Shelf:
    shelf = Shelf()
    shelf.make_room(indices)
    return shelf


def test_one_index_alone_keeps_nothing() -> None:
    shelf = shelf_for(1)
    assert [shelf.get("key", iter([value]).__next__) for value in (1, 2)] == [1, 2]
    shelf.closes("day", lambda: Quotes.of({"A": "1"}))
    assert not shelf.closes("day", Quotes)


def test_what_came_first_stays_when_the_room_is_used_up() -> None:
    shelf = shelf_for(1000)
    shelf.get("first", lambda: 1, size=lambda _: MOST_ROOM)
    shelf.get("second", lambda: 2)
    assert (shelf.get("first", int), shelf.get("second", int)) == (1, 0)


def test_kept_closes_are_those_that_were_read() -> None:
    shelf, days = shelf_for(2), [{"A": "185.6", "B": "0.25"}, {"A": "186", "B": "1"}, {"B": "3", "C": "4", "A": "5"}]
    for day, closes in enumerate(days):
        shelf.closes(day, iter([Quotes.of(closes)]).__next__)
    kept = [shelf.closes(day, Quotes) for day in range(3)]
    assert [closes.texts() for closes in kept] == days
    assert [(closes["B"], "C" in closes) for closes in kept] == [(0.25, False), (1, False), (3, True)]
    assert list(kept[2].column("A\nD\nB")) == [5, 0, 3]


def test_a_close_too_long_for_eight_bytes_is_read_again() -> None:
    shelf, closes = shelf_for(2), {"A": "1234.000000000000000001"}
    assert [shelf.closes("day", lambda: Quotes.of(closes)).texts() for _ in range(2)] == [closes, closes]
