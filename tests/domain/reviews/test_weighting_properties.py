"""For each weighting: the weights total 1, keep every limit and the order of sizes, or else none is given."""

from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexledger.domain.arithmetic import calculation
from indexledger.domain.errors import BlockedError
from indexledger.domain.methodology.files import built_in, versions
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.reviews.capping import capped

ROUNDING = 1e-12
many = settings(max_examples=max(60, settings().max_examples))


def sizes(least, most):
    """From all equal to a few giants among dwarfs."""
    draws = st.integers(least, most).flatmap(lambda n: st.lists(st.integers(1, 1000), min_size=n, max_size=n))
    shape = st.sampled_from([lambda n: n + 500, lambda n: n, lambda n: n**3, lambda n: 10**6 // n])
    return st.builds(lambda numbers, spread: sorted(map(spread, numbers), reverse=True), draws, shape)


@calculation
def weigh(methodology, values, *, before=None, kind="reconstitution", group=(), twins=0):
    """Percentages in the order of `values`, or None if refused. The first `twins` pairs are classes of one company."""
    weighting = Rules.model_validate(dict(versions(methodology, built_in()))[before]).weighting
    names = [f"S{n:03}" for n in range(len(values))]

    def units(step):
        if getattr(step, "where", None):
            return {"group": [names[n] for n in group]} if group else {}
        paired = twins * 2 if step.by == "company" else 0
        return {names[n]: names[n : n + 2] for n in range(0, paired, 2)} | {name: [name] for name in names[paired:]}

    steps = [step for step in weighting.steps if step.at is None or kind in step.at]
    try:
        weights, _ = capped(dict(zip(names, map(Decimal, values), strict=True)), steps, units)
    except BlockedError:
        return None
    assert abs(sum(weights.values()) - 1) < 1e-24
    assert min(weights.values()) > 0
    return [float(weights[name] * 100) for name in names]


def in_order(weights):
    return all(larger >= smaller - ROUNDING for larger, smaller in pairwise(weights))


def above(weights, threshold):
    return sum(weight for weight in weights if weight > threshold + ROUNDING) - ROUNDING


@many
@given(sizes(30, 105), st.integers(0, 3))
def test_nasdaq_100_quarterly(values, twins):
    if weights := weigh("nasdaq-100", values, kind="rebalance", twins=twins):
        companies = [sum(weights[n : n + 2]) for n in range(0, twins * 2, 2)] + weights[twins * 2 :]
        assert max(companies) <= 24 + ROUNDING and above(companies, 4.5) <= 48 and in_order(companies)
    else:
        assert len(values) < 100


@many
@given(sizes(30, 105))
def test_nasdaq_100_in_december(values):
    if weights := weigh("nasdaq-100", values):
        assert max(weights) <= 15 + ROUNDING and sum(weights[:5]) <= 40 + ROUNDING and in_order(weights)
    else:
        assert len(values) < 100


@many
@given(sizes(5, 50))
def test_technology(values):
    if weights := weigh("nasdaq-100-technology", values):
        assert max(weights) <= 15 + ROUNDING and sum(weights[:5]) <= 60 + ROUNDING and in_order(weights)
    else:
        assert len(values) < 20


@many
@given(st.lists(st.integers(1, 6), min_size=15, max_size=70))
def test_cloud(scores):
    weights = weigh("nasdaq-cloud", sorted(scores, reverse=True))
    assert (weights is None) == (len(scores) < 23)
    assert weights is None or (max(weights) <= 4.5 + ROUNDING and in_order(weights))


@many
@given(sizes(15, 50))
def test_solactive(values):
    weights = weigh("solactive-cloud", values)
    assert (weights is None) == (len(values) < 20)
    assert weights is None or (0.5 - ROUNDING <= min(weights) <= max(weights) <= 5 + ROUNDING and in_order(weights))


@many
@pytest.mark.parametrize(
    ("methodology", "cap", "threshold", "large", "fewest"),
    [("dj-insurance", 22.5, 4.5, 45, 15), ("top-50-ucits", 10, 5, 40, 16)],
)
@given(values=sizes(12, 50))
def test_a_cap_and_a_limit_on_the_large(methodology, cap, threshold, large, fewest, values):
    weights = weigh(methodology, values)
    assert (weights is None) == (len(values) < fewest)
    if weights:
        assert max(weights) <= cap + ROUNDING and above(weights, threshold) <= large and in_order(weights)


@given(sizes(18, 30))
def test_dow_jones_before_march_2019(values):
    if weights := weigh("dj-insurance", values, before="2019-03-16"):
        assert max(weights) <= 25 + ROUNDING and sum(weights[:5]) <= 65 + ROUNDING and in_order(weights)
        assert sum(weight for weight in weights if weight >= 5) <= 45 + ROUNDING
    else:
        assert len(values) <= 20


@many
@given(sizes(3, 40))
def test_35_20(values):
    if weights := weigh("dj-medical-equipment-35-20", values):
        assert weights[0] == pytest.approx(min(33, 100 * values[0] / sum(values)))
        assert max(weights[1:]) <= 19 + ROUNDING and in_order(weights)
    else:
        assert min(33, 100 * values[0] / sum(values)) + 19 * (len(values) - 1) < 100


def most_that_fits(builders, suppliers):
    """The highest total of weights within the limits, over every number of large builders and large suppliers."""

    def with_large(b, s):
        room = max(0, 35 - 4.5 * (suppliers - s))
        large = min(45, 22.5 * b + min(22.5 * s, room))
        return 4.5 * (builders - b) + min(35, 4.5 * (suppliers - s)) + large

    return max(with_large(b, s) for b in range(builders + 1) for s in range(suppliers + 1))


def test_the_last_resort_keeps_the_builders_in_order():
    values = [*[10**6] * 3, 5988, 5263, 5181, 1904, 1751, 1240, 1239, 1149, 1131, 1021, *[1000] * 6]
    group = [1, 3, 4, 6, 7, 8, 9, 11, 16, 18]
    weights = weigh("dj-home-construction", values, group=group)
    assert in_order([weight for n, weight in enumerate(weights) if n not in group])


@settings(max_examples=max(400, settings().max_examples))
@given(sizes(13, 26), st.data())
def test_home_construction_refuses_only_if_no_weights_exist(values, data):
    group = data.draw(st.permutations(range(len(values))))[: data.draw(st.integers(0, len(values)))]
    weights = weigh("dj-home-construction", values, group=group)
    assert (weights is None) == (most_that_fits(len(values) - len(group), len(group)) < 100)
    if weights:
        assert max(weights) <= 22.5 + ROUNDING and above(weights, 4.5) <= 45
        assert sum(weights[n] for n in group) <= 35 + ROUNDING
        assert in_order([weights[n] for n in sorted(group)])
        assert in_order([weight for n, weight in enumerate(weights) if n not in group])
