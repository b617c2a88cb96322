"""Any mix of weighting steps is refused only if no weights exist, and no answer breaks a limit. The data is made up."""

from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from random import Random

import pytest

from indexledger.domain.arithmetic import calculation
from indexledger.domain.errors import BlockedError
from indexledger.domain.methodology.review_settings import Weighting
from indexledger.domain.reviews import weight_search
from indexledger.domain.reviews.capping import capped

ROUNDING = Decimal("1e-24")
POWER = {
    "rule": "flatten",
    "limit": "0.25",
    "large_from": "0.05",
    "large_limit": "0.45",
    "count": 5,
    "top_limit": "0.65",
}


@calculation
def weigh(values, steps):
    """`steps` are pairs of a step and its units, as lists of positions. None if refused."""
    models = Weighting.model_validate({"by": "equal", "steps": [step for step, _ in steps]}).steps
    units = {
        id(model): {f"U{unit[0]:03}": [f"S{n:03}" for n in unit] for unit in own}
        for model, (_, own) in zip(models, steps, strict=True)
    }
    try:
        weights, _ = capped({f"S{n:03}": Decimal(v) for n, v in enumerate(values)}, models, lambda s: units[id(s)])
    except BlockedError as error:
        assert "cannot meet" in str(error)
        return None
    found = list(weights.values())
    assert abs(sum(found) - 1) < ROUNDING and min(found) > 0
    assert all(keeps(found, step, own) for step, own in steps)
    return found


def keeps(weights, step, units):
    sizes = sorted((sum(weights[n] for n in unit) for unit in units), reverse=True)
    at = {key: Decimal(value) + ROUNDING for key, value in step.items() if key != "rule"}
    match step["rule"]:
        case "cap":
            return sizes[0] <= at["limit"]
        case "floor":
            return sizes[-1] >= at["limit"] - 2 * ROUNDING
        case "trim_large":
            return sum(size for size in sizes if size > at["large_above"]) <= at["limit"]
    large = sum(size for size in sizes if size >= at["large_from"] - 2 * ROUNDING)
    return sizes[0] <= at["limit"] and large <= at["large_limit"] and sum(sizes[: step["count"]]) <= at["top_limit"]


def each(count):
    return [[n] for n in range(count)]


def solvable(rows):
    """Fourier-Motzkin elimination in fractions. A row is factors, a limit, and whether the total must be below it."""
    for n in range(len(rows[0][0])):
        tightest = {}
        for factors, limit, strict in rows:
            size = Fraction(abs(factors[n]) or max(map(abs, factors)) or 1)
            key, own = tuple(factor / size for factor in factors), (limit / size, not strict)
            tightest[key] = min(own, tightest.get(key, own))
        rows = [(factors, limit, not loose) for factors, (limit, loose) in tightest.items()]
        rows = [row for row in rows if not row[0][n]] + [
            ([a + b for a, b in zip(up[0], down[0], strict=True)], up[1] + down[1], up[2] or down[2])
            for up in rows
            if up[0][n] > 0
            for down in rows
            if down[0][n] < 0
        ]
    return all(limit > 0 if strict else limit >= 0 for _, limit, strict in rows)


def weights_exist(count, steps):
    """The oracle, which tries every set of large units. The last weight is what the others leave of 1."""

    def row(units, limit, sign=1, strict=False):
        *factors, last = [sign * any(n in unit for unit in units) for n in range(count)]
        return [factor - last for factor in factors], sign * Fraction(limit) - last, strict

    cases = [[row([[n]], 0, -1, strict=True) for n in range(count)]]
    for step, units in steps:
        rule, rows, choices = step["rule"], [], [[]]
        if rule != "trim_large":
            rows += [row([unit], step["limit"], -1 if rule == "floor" else 1) for unit in units]
        if power := rule == "flatten":
            rows += [row(top, step["top_limit"]) for top in combinations(units, step["count"])]
        if power or rule == "trim_large":
            edge, most = (step["large_from"], step["large_limit"]) if power else (step["large_above"], step["limit"])
            choices = [
                [row(large, most), *(row([unit], edge, strict=power) for unit in units if unit not in large)]
                for size in range(len(units) + 1)
                for large in combinations(units, size)
            ]
        cases = [case + rows + choice for case in cases for choice in choices]
    return any(map(solvable, cases))


def some_steps(draw, count):
    def share(least, most):
        return str(Decimal(draw.randrange(least, most + 1, 5)) / 100)

    def group():
        return [sorted(draw.sample(range(count), draw.randint(1, count - 1)))]

    units = draw.choice([each(count), each(count), [[0, 1], *each(count)[2:]]])
    power = {"limit": share(35, 60), "large_from": share(15, 30), "large_limit": share(40, 80), "count": 2}
    steps = [
        *(({"rule": "cap", "limit": share(30, 75)}, group()) for _ in range(3)),
        ({"rule": "floor", "limit": share(15, 60)}, group()),
        ({"rule": "cap", "limit": share(25, 55)}, units),
        ({"rule": "floor", "limit": share(5, 20)}, each(count)),
        ({"rule": "trim_large", "large_above": share(15, 30), "limit": share(35, 70)}, each(count)),
        ({"rule": "flatten", **power, "top_limit": share(60, 85)}, units),
    ]
    return draw.sample(steps, draw.randint(2, 4))


def test_any_mix_is_refused_only_if_no_weights_exist():
    refused = set()
    for seed in range(80):
        draw = Random(seed)
        count = 4
        values, steps = [draw.randint(1, 9) ** 3 for _ in range(count)], some_steps(draw, count)
        refused.add(none := weigh(values, steps) is None)
        assert none != weights_exist(count, steps), seed
    assert refused == {True, False}


def test_overlapping_groups_get_the_nearest_weights():
    cap = {"rule": "cap", "limit": "0.6"}
    assert weigh([4, 1, 1], [(cap, [[0, 1]]), (cap, [[0, 2]])]) == [Decimal("0.2"), Decimal("0.4"), Decimal("0.4")]


def home_construction(builders, suppliers):
    count = builders + suppliers
    steps = [({"rule": "cap", "limit": "0.35"}, [list(range(builders, count))]), (POWER, each(count))]
    return weigh([1000 - n for n in range(count)], steps)


@pytest.mark.parametrize("suppliers", [20, 100])
def test_the_power_rule_with_few_builders_keeps_them_in_order(suppliers):
    builders = home_construction(8, suppliers)[:8]
    assert builders == sorted(builders, reverse=True)


def test_builders_too_few_for_any_weights_are_refused():
    """Two large builders hold 45%, and four small ones just under the 20% that the suppliers leave."""
    assert home_construction(6, 20) is None
    assert home_construction(7, 20)


def test_a_search_that_gives_up_says_that_weights_may_exist(monkeypatch):
    monkeypatch.setattr(weight_search, "MOST_TRIALS", 1)
    with pytest.raises(AssertionError, match="some may exist"):
        home_construction(8, 20)
