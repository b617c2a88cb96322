"""Late facts that several tests send."""

from tiny import TUE, WED, dividend

MISSED = dividend("A", TUE, 2)
PAID = dividend("B", WED, 1)


def decide_last(ledger, verdict, **options):
    ledger.decide(ledger.cases()[-1]["case"], verdict, **options)
