import pytest
from tiny import WEEK, flat, index

from tests.domain.corrections.late import MISSED


@pytest.fixture
def pending(ledger):
    ledger.run(index(), flat(*WEEK)).send(MISSED)
    assert ledger.statuses() == ["pending"]
    return ledger
