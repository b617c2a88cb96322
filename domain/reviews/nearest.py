"""The weights nearest to the starting ones that keep linear limits, by Goldfarb and Idnani's dual method.

Distance is the sum of (weight - start)^2 / start. Under it, securities that the same limits hold move in proportion,
as they do in plain capping. The solvers in libraries use floating point, whose last digits differ between machines.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

from indexledger.domain.arithmetic import ONE, ZERO
from indexledger.domain.day.weights import Weights

FINE = Context(prec=100, rounding=ROUND_HALF_UP)
"""To be used for all that is here. Its rounding stays far below SLACK, and SLACK far below a weight's last digit."""
SLACK = Decimal("1e-50")


@dataclass(frozen=True, eq=False)
class Row:
    """The weights times their factors total at most `limit`."""

    factors: dict[str, Decimal]
    limit: Decimal

    def of(self, weights: Weights) -> Decimal:
        return sum((factor * weights[name] for name, factor in self.factors.items()), ZERO)

    def excess(self, weights: Weights) -> Decimal:
        return self.of(weights) - self.limit


def at_most(names: Iterable[str], limit: Decimal) -> Row:
    return Row(dict.fromkeys(names, ONE), limit)


def at_least(names: Iterable[str], limit: Decimal) -> Row:
    return Row(dict.fromkeys(names, -ONE), -limit)


@dataclass
class Nearest:
    start: Weights
    weights: Weights
    binding: dict[Row, Decimal]
    """The rows that are met exactly, each with how hard it presses (its Lagrange multiplier)."""

    def copy(self) -> "Nearest":
        return Nearest(self.start, dict(self.weights), dict(self.binding))

    @property
    def distance(self) -> Decimal:
        return sum(((self.weights[name] - start) ** 2 / start for name, start in self.start.items()), ZERO)

    def keep(self, rows_for: Callable[[Weights], Iterable[Row]]) -> bool:
        """Moves until the weights break none of the rows that they call for. False if no weights can."""
        while broken := [row for row in rows_for(self.weights) if row.excess(self.weights) > SLACK]:
            for row in sorted(broken, key=lambda row: -row.excess(self.weights)):
                if row.excess(self.weights) > SLACK and not self._bind(row):
                    return False
        return True

    def _bind(self, row: Row) -> bool:
        """Presses on a broken row until it is met, and lets go of any other that ceases to press on the way."""
        pressure = ZERO
        while True:
            fall, relief = self._direction(row)
            stops = [(row.excess(self.weights) / rate, row)] if (rate := row.of(fall)) > SLACK else []
            stops += [(self.binding[other] / eased, other) for other, eased in relief.items() if eased > SLACK]
            if not stops:
                return False
            length, reached = min(stops, key=lambda stop: stop[0])
            self.weights = {name: weight - length * fall[name] for name, weight in self.weights.items()}
            self.binding = {other: own - length * relief[other] for other, own in self.binding.items()}
            pressure += length
            if reached is row:
                self.binding[row] = pressure
                return True
            del self.binding[reached]

    def _direction(self, row: Row) -> tuple[Weights, dict[Row, Decimal]]:
        """For a unit of pressure on `row`: how far each weight falls, and how much less each binding row presses."""
        # A row on one security only pins it, which keeps the equations as few as the groups.
        pinned = {name: other for other in self.binding if len(other.factors) == 1 for name in other.factors}
        groups = [at_most(self.start, ONE), *(other for other in self.binding if len(other.factors) > 1)]
        places = defaultdict(list)
        for n, group in enumerate([*groups, row]):
            for name, factor in group.factors.items():
                if name not in pinned:
                    places[name].append((n, factor))
        equations = [[ZERO] * (len(groups) + 1) for _ in range(len(groups) + 1)]
        for name, own in places.items():
            for at, (n, factor) in enumerate(own):
                equation, part = equations[n], factor * self.start[name]
                for m, other_factor in own[at:]:
                    equation[m] += part * other_factor
        relief = dict(zip(groups, _solved(equations[:-1]), strict=True))
        push = dict.fromkeys(self.start, ZERO) | row.factors
        for group, eased in relief.items():
            for name, factor in group.factors.items():
                push[name] -= eased * factor
        del relief[groups[0]]  # The total of 1 is never let go.
        relief |= {other: push[name] / other.factors[name] for name, other in pinned.items()}
        return {name: ZERO if name in pinned else push[name] * start for name, start in self.start.items()}, relief


def _solved(equations: list[list[Decimal]]) -> list[Decimal]:
    """Gaussian elimination of a positive definite system, given as its upper half with the right side last."""
    for n, pivot in enumerate(equations):
        for m in range(n + 1, len(equations)):
            if ratio := pivot[m] / pivot[n]:
                equations[m][m:] = [own - ratio * other for own, other in zip(equations[m][m:], pivot[m:], strict=True)]
    found: list[Decimal] = []
    for n, equation in reversed(list(enumerate(equations))):
        known = sum((factor * value for factor, value in zip(equation[n + 1 : -1], found, strict=True)), ZERO)
        found.insert(0, (equation[-1] - known) / equation[n])
    return found
