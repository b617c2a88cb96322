"""Tampering is refused or exposed, and a pack or a backup stands on its own."""

import json
import threading
from hashlib import sha256

import pytest
from sqlalchemy import exc, select
from tiny import FRI, MON, THU, TUE, WED, Ledger, day, dividend, flat, index, prices, split

from indexledger.domain.errors import RefusedError
from indexledger.handlers.commands.audit.check import check_pack
from indexledger.handlers.commands.audit.make import make_pack
from indexledger.handlers.commands.backup import backup
from indexledger.handlers.commands.verify import verify
from indexledger.infra.store import seals
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events
from indexledger.projections import tables


@pytest.fixture
def story(ledger):
    ledger.run(index(), dividend("B", WED, 1), flat(MON), flat(TUE, WED, THU, FRI, A=50))
    ledger.send(split("A", TUE, source="<script>alert(1)</script>"))
    ledger.decide("X-1", "restate", reason="<b>minutes</b>")
    return ledger


def tamper(ledger, *statements, rehash=False):
    """As someone who owns the database, and so can remove its guards."""
    with ledger.database.write() as connection:
        if connection.dialect.name == "sqlite":
            for verb in ("update", "delete"):
                connection.exec_driver_sql(f"DROP TRIGGER events_no_{verb}")
        else:
            connection.exec_driver_sql("DROP TRIGGER events_no_change ON events")
        for statement in statements:
            connection.execute(statement)
        heads = {}
        for row in connection.execute(select(events).order_by(events.c.position)).all() if rehash else ():
            digest = seals.digest(*row[:6], unpack(row.state))
            heads[row.stream] = seals.link(heads.get(row.stream, seals.NO_HASH), digest)
            connection.execute(at(row.position).values(hash=heads[row.stream]))


def at(position):
    return events.update().where(events.c.position == position)


def edit(ledger, position, old, new):
    with ledger.database.read() as connection:
        state = unpack(connection.scalar(select(events.c.state).where(events.c.position == position)))
    assert old in state
    return at(position).values(state=state.replace(old, new))


def last_level(ledger):
    return ledger.events("LevelPublished")[-1]["position"]


def test_a_sound_ledger_passes_and_its_seal_outlives_later_events(story):
    verdict = story.verify()
    assert (verdict.ok, verdict.events, verdict.levels) == (True, story.position, 9)
    story.send(prices(FRI, "fix", A=51))
    assert verify(story.database, verdict.seal).ok
    assert "not a seal" in verify(story.database, "12:abc").problem


@pytest.mark.parametrize("statement", [at(1).values(actor="x"), events.delete()])
def test_the_database_itself_refuses_to_change_an_event(story, statement):
    with story.database.engine.connect() as connection, pytest.raises(exc.DBAPIError, match="never changed"):
        connection.execute(statement)


def test_an_edited_event_is_named(story):
    tamper(story, edit(story, 3, b'"100"', b'"101"'))
    assert "position 3 " in story.verify().problem


def test_a_removed_event_is_named(story):
    tamper(story, events.delete().where(events.c.position == 4))
    assert story.verify().problem == "the event at position 4 is missing"


def test_reordered_events_are_named(story):
    tamper(story, at(4).values(position=0), at(5).values(position=4), at(0).values(position=5))
    assert "position 4 is out of order" in story.verify().problem


def test_a_cut_tail_is_exposed_by_the_seal_even_after_a_rebuild(story):
    seal = story.verify().seal
    tamper(story, events.delete().where(events.c.position == story.position))
    assert "projection" in story.verify().problem
    story.rebuild()
    assert "has only" in verify(story.database, seal).problem


@pytest.mark.parametrize(
    ("old", "new", "words"), [(b'"pr":"1000"', b'"pr":"1001"', "PR"), (b'"tr":"1010"', b'"tr":"1011"', "TR")]
)
def test_a_rehashed_level_fails_the_arithmetic(story, old, new, words):
    tamper(story, edit(story, last_level(story), old, new), rehash=True)
    story.rebuild()
    assert f"X on {FRI}: {words} is stored as" in story.verify().problem


def test_a_rehashed_event_that_adds_up_is_exposed_only_by_a_seal(story):
    seal = story.verify().seal
    tamper(story, at(2).values(actor="someone else"), rehash=True)
    assert story.verify().ok
    assert "not those that were sealed" in verify(story.database, seal).problem


@pytest.mark.parametrize(
    "statement",
    [
        tables.levels.update().where(tables.levels.c.date == WED).values(tr="1"),
        tables.holdings.delete().where(tables.holdings.c.date == TUE),
        tables.cases.update().values(status="rejected"),
        tables.facts.insert().values(position=9999, id="x"),
    ],
)
def test_an_edited_projection_is_named_and_a_rebuild_mends_it(story, statement):
    tamper(story, statement)
    assert f"the projection {statement.table.name} " in story.verify().problem
    story.rebuild()
    assert story.verify().ok


@pytest.fixture
def pack(story, tmp_path):
    with story.reading() as queries:
        make_pack(queries, "X", day(TUE), day(THU), tmp_path / "pack")
    return tmp_path / "pack"


def test_a_pack_is_checked_with_no_ledger_under_the_ledgers_seal(story, pack):
    verdict = check_pack(pack, story.verify().seal)
    assert (verdict.ok, verdict.levels) == (True, 9)
    assert "another seal" in check_pack(pack, "1:" + "0" * 64).problem
    [case] = json.loads((pack / "cases.json").read_text())
    assert (case["status"], case["by"], case["submitters"]) == ("restated", "sam", ["olga"])
    page = (pack / "summary.html").read_text()
    assert "&lt;b&gt;minutes" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("events.jsonl", lambda text: text.replace('"1010"', '"1011"')),
        ("events.jsonl", lambda text: text.partition("\n")[2]),
        ("messages.jsonl", lambda text: text.replace('"amount":"1"', '"amount":"2"')),
        ("messages.jsonl", lambda text: text.rstrip("\n").rpartition("\n")[0] + "\n"),
        ("levels.csv", lambda text: text.replace("1010", "1011")),
        ("cases.json", lambda text: text.replace("sam", "eve")),
        ("summary.html", lambda text: text.replace("sam", "eve")),
    ],
)
def test_an_edited_pack_fails_even_with_a_new_checksum(pack, name, change):
    (pack / name).write_bytes(change((pack / name).read_text("utf-8")).encode())
    assert check_pack(pack).problem == f"{name} does not match its checksum"
    manifest = json.loads((pack / "manifest.json").read_text())
    manifest["sha256"][name] = sha256((pack / name).read_bytes()).hexdigest()
    (pack / "manifest.json").write_text(json.dumps(manifest))
    assert not check_pack(pack).ok


def test_a_backup_taken_while_another_writes_passes_verify(story, tmp_path):
    writer = threading.Thread(target=lambda: [story.send(prices(FRI, f"fix-{n}", A=51 + n)) for n in range(12)])
    writer.start()
    positions = [backup(story.database, str(tmp_path / f"copy-{n}.db")) for n in range(3)]
    writer.join()
    for n, position in enumerate(positions):
        copy = Ledger(tmp_path / f"copy-{n}.db")
        assert copy.history() == story.history(known_at=position)
        assert verify(story.database, copy.verify().seal).ok
    with pytest.raises(RefusedError, match="never replaces"):
        backup(story.database, str(tmp_path / "copy-0.db"))
