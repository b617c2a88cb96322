"""Names that only print alike are one person, or are refused."""

import pytest

from indexledger.domain.errors import InvalidError, RefusedError
from indexledger.domain.messages.people import check_name, same_person
from indexledger.handlers.commands import tokens
from tests.tiny import MON, TUE, flat, index, prices

NAMES = ["Dan", "Dav", "Ilan", "Lian", "Li Na", "Lina", "René", "Rene", "desk1", "desk2", "Иван", "Ивана", "Γιώργος"]
NAMES += ["王伟", "王芳", "김민준", "محمد", "علی\u200cرضا", "שרה", "प्रिया", "สมชาย"]  # noqa: RUF001


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("caf\u00e9", "CAFE\u0301"),
        ("nights", "nig\u200bhts"),
        ("nights", "nights\u200f\ufe0f\u3164"),
        ("nights", "nig\u200ahts"),
        ("night desk", "Night\u00a0 desk"),
        ("night desk", "night\u2800desk"),
        ("mia", "\uff2d\uff49\uff41"),
        ("alice", "\u0430li\u0441\u0435"),
        ("alice", "ali\u03f2e"),
        ("helix", "\u041dELIX"),
        ("Nora", "\u039d\u03bfra"),
        ("Ian", "lan"),
        ("Zo\u00eb", "Zo\u0451"),
        ("Strauß", "STRAUSS"),
    ],
)
def test_names_that_print_alike_are_one_person(one, other):
    assert same_person(one, other)
    assert same_person(other, one)


@pytest.mark.parametrize("name", NAMES)
def test_a_real_name_is_taken_and_is_nobody_else(name):
    check_name("actor", name)
    assert [other for other in NAMES if same_person(name, other)] == [name]


@pytest.mark.parametrize(("name", "why"), [("\u202eaglo", "changes the order"), ("\u200b\u3164", "prints as nothing")])
def test_a_name_that_cannot_be_compared_is_refused(ledger, name, why):
    with pytest.raises(InvalidError, match=why):
        ledger.send(index(), actor=name)
    with pytest.raises(InvalidError, match=why), ledger.writing() as session:
        tokens.create(session, name, "approver")


def test_a_look_alike_of_the_sender_cannot_decide(ledger):
    ledger.run(index(recalculation={"window": 0}), flat(MON, TUE))
    ledger.send(prices(TUE, "fix", A=110), actor="olga")
    with pytest.raises(RefusedError, match="a second person"):
        ledger.decide("X-1", "restate", actor="\u043elg\u0430")
