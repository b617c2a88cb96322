"""Made-up markets in which every price is 100 unless a test says otherwise. Values are in billions."""

from decimal import Decimal

from tiny import close, day, flattened, prices, security

from indexledger.domain.market.calendar import DAY, dates
from indexledger.handlers.queries.methodologies import proforma as preview
from indexledger.projections.why import why as ask


def stock(name, value=100, **attributes):
    usual = {"exchange": "XNAS", "listed": "2000-01-03", "adtv": 5e7, "icb": "10101010", "headquarters": "US"}
    return security(name, **usual | {"shares": round(value * 10**7)} | attributes)


def stocks(prefix, values, **attributes):
    return [stock(f"{prefix}{n:02}", value, **attributes) for n, value in enumerate(values, 1)]


def launch(methodology, base_date, name="X", **fields):
    own = {"index": name, "methodology": methodology, "base_date": base_date, "base_level": 1000}
    return {"id": f"index-{name}", "type": "index"} | own | fields


def quotes(market, first, last, moves=None):
    """Closes for each weekday. `moves` is {date: {security: its price from then on, or None for no close}}."""
    closes = {message["security"]: 100 for message in flattened(market) if message["type"] == "security"}
    days = []
    for date in map(str, dates(day(first) - DAY, day(last))):
        for since in sorted(moves or ()):
            closes |= moves[since] if since <= date else {}
        if day(date).weekday() < 5:
            days.append(prices(date, **{name: price for name, price in closes.items() if price}))
    return days


def play(ledger, methodology, market, first, last, *messages, moves=None, **fields):
    """Launches X on `first` and closes `last`. Returns why each index is blocked."""
    definition, days = launch(methodology, first, **fields), quotes(market, first, last, moves)
    return ledger.send(market, days, definition, messages, close(last)).blocked


def run(ledger, *arguments, **options):
    assert play(ledger, *arguments, **options) == {}


def percent(ledger, as_of=None, **options):
    return {name: float(weight * 100) for name, weight in ledger.column("weight", as_of, **options).items()}


def moves_of(ledger, index="X"):
    """{date: (joiners, leavers)}"""
    days = ledger.series("date", index)
    held = [set(ledger.shares(date, index=index)) for date in days]
    steps = zip(days[1:], held, held[1:], strict=False)
    return {date: (new - old, old - new) for date, old, new in steps if old != new}


def reviews_of(ledger, index="X"):
    return [event["date"] for event in ledger.events("ReviewApplied", index) if not event["superseded"]]


def proforma(ledger, effective=None, index="X", known_at=None):
    with ledger.reading(known_at) as queries:
        return preview(queries, index, day(effective))[0]


def why(ledger, name, date=None, index="X"):
    with ledger.reading() as queries:
        return ask(queries, index, name, day(date))["answer"]


def millions(ledger, name, as_of=None, **options):
    return round(Decimal(ledger.shares(as_of, **options)[name]) / 10**6, 9)
