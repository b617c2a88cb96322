"""Exchange rates, from the messages that quoted them."""

from decimal import Decimal
from itertools import pairwise

from indexledger.handlers.commands.proof.figures import MismatchError
from indexledger.handlers.commands.proof.messages import Filed, Sight, named
from indexledger.handlers.commands.proof.precedence import Part, in_order

Quotes = dict[tuple[str, str], tuple[Decimal, Filed]]
"""(USD, HKD) gives HKD for one USD, and its message. Each pair is there both ways."""
SUBUNITS = {
    "GBp": ("GBP", 100),
    "GBX": ("GBP", 100),
    "ZAc": ("ZAR", 100),
    "ZAC": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "KWF": ("KWD", 1000),
}


class Rates:
    """Keeps the quotes of the last few days that were asked for, so that a run of days reads each message once."""

    def __init__(self) -> None:
        self._sight: Sight | None = None
        self._known: dict[str, Quotes] = {}

    def rate(self, sight: Sight, source: str, target: str, date: str) -> tuple[Decimal, str]:
        """Units of `target` for one of `source`, and the messages that say so."""
        if found := crossed(self._quotes(sight, date), source, target):
            return found
        raise MismatchError(f"it uses a rate from {source} to {target}, and no message gives one by {date}")

    def _quotes(self, sight: Sight, date: str) -> Quotes:
        if sight != self._sight:
            self._sight, self._known = sight, {}
        if date not in self._known:
            since = max((day for day in self._known if day < date), default="")
            earlier = self._known.get(since, {})
            self._known = {since: earlier, date: quoted(in_order(sight, sight.dated("fx", since, date)), earlier)}
        return self._known[date]


def quoted(parts: list[Part], earlier: Quotes) -> Quotes:
    quotes = dict(earlier)
    for filed, message in parts:
        for pair, rate in sorted(message["rates"].items()):
            quotes[pair[3:], pair[:3]] = 1 / Decimal(rate), filed
            quotes[pair[:3], pair[3:]] = Decimal(rate), filed
    return quotes


def crossed(quotes: Quotes, source: str, target: str) -> tuple[Decimal, str] | None:
    """By the fewest quotes; of those, by way of USD; and then by the alphabet."""
    (source, parts), (target, target_parts) = (SUBUNITS.get(code, (code, 1)) for code in (source, target))
    ways, reached = {source: [source]}, {source}
    while ways and target not in ways:
        longer: dict[str, list[str]] = {}
        for way in sorted(ways.values(), key=lambda way: ("USD" not in way, way)):
            for here, there in quotes:
                if here == way[-1] and there not in reached:
                    longer.setdefault(there, [*way, there])
        ways, reached = longer, reached | longer.keys()
    if not ways:
        return None
    rate, legs = Decimal(target_parts) / parts, [quotes[leg] for leg in pairwise(ways[target])]
    for quote, _ in legs:
        rate *= quote
    # Forty digits make a rate times an inverse exact again, so that a half still rounds up.
    return round(rate, 40 - rate.adjusted()), named(dict.fromkeys(filed for _, filed in legs))
