from decimal import Decimal
from itertools import islice

import pytest

from indexledger.domain.arithmetic import WORKING, falling_powers


@pytest.mark.parametrize("base", ["1", "100", "0.0625", "2987654321987.123456789012345678901234567", "3e-12"])
def test_falling_powers_have_every_digit_of_the_powers_themselves(base):
    powers = [WORKING.power(Decimal(base), Decimal(n) / 100) for n in range(100, -1, -1)]
    assert list(islice(falling_powers(Decimal(base)), 101)) == powers
