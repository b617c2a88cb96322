"""The made-up companies, and what happens to them in the first half of 2024."""

from indexledger.handlers.demo.stage import Fields

INDEX, FIRST_DAY, LAST_DAY = "DEMO", "2024-01-02", "2024-06-28"

COMPANIES = {  # name, first price, shares outstanding in millions, currency, country
    "ALDER": ("Alder Systems", "412.00", 60, "USD", "US"),
    "BIRCH": ("Birch Foods", "186.00", 90, "USD", "US"),
    "CEDAR": ("Cedar Energy", "64.00", 240, "USD", "US"),
    "ELM": ("Elm Rail", "92.00", 130, "USD", "US"),
    "FIR": ("Fir Retail", "18.00", 150, "USD", "US"),
    "HAZEL": ("Hazel Instruments", "71.00", 160, "EUR", "DE"),
    "LARCH": ("Larch Bank", "45.00", 300, "USD", "US"),
    "MAPLE": ("Maple Media", "33.00", 180, "USD", "US"),
    "OAK": ("Oak Paper", "27.00", 120, "USD", "US"),
    "ROWAN": ("Rowan Health", "58.00", 170, "USD", "US"),
    "WILLOW": ("Willow Water", "12.00", 120, "USD", "US"),
}
JOINER, CHILD = "ROWAN", "WILLOW"
BOURSE = "bourse"
"""A made-up exchange, so its holidays must be sent."""
SHARES = {security: millions * 10**6 for security, (_, _, millions, _, _) in COMPANIES.items()}

SECURITIES: list[Fields] = [
    {"id": f"security-{security}", "type": "security", "security": security, "shares": SHARES[security]}
    | {"name": name, "currency": currency, "country": country}
    | ({"exchange": BOURSE} if currency == "EUR" else {})
    for security, (name, _, _, currency, country) in COMPANIES.items()
]
CALENDAR: Fields = {
    "id": "bourse-2024",
    "type": "calendar",
    "exchange": BOURSE,
    "year": 2024,
    "holidays": ["2024-01-01"],
}
DEFINITION: Fields = {
    "id": f"index-{INDEX}",
    "type": "index",
    "index": INDEX,
    "methodology": "basket",
    "base_date": FIRST_DAY,
    "base_level": 1000,
    "rules": {"calendar": "weekdays", "share_change_threshold": "0.05", "withholding": {"DE": "0.26375"}}
    | {"hold": ["large_move", "hundredfold", "prices_missing"]},
    "shares": {security: shares for security, shares in SHARES.items() if security not in (JOINER, CHILD)},
}


def _action(kind: str, security: str, day: str, **terms: object) -> Fields:
    return {"id": f"{kind}-{security}-{day}", "type": kind, "security": security, "ex_date": day, **terms}


def _decision(kind: str, day: str, **terms: object) -> Fields:
    return {"id": f"{kind}-{INDEX}-{day}", "type": kind, "index": INDEX, "effective": day, **terms}


CLOSURE: Fields = {"id": "storm", "type": "closure", "exchange": "weekdays", "date": "2024-02-13"}
SESSION: Fields = {"id": "saturday", "type": "session", "exchange": BOURSE, "date": "2024-02-17"}
WEIGHTS = {"ALDER": 18, "BIRCH": 16, "CEDAR": 14, "ELM": 12, "HAZEL": 14, "LARCH": 14, JOINER: 12}

STORY: list[tuple[Fields, str]] = [
    (_action("dividend", "HAZEL", "2024-01-18", amount="1.10"), "dividend of 1.10, converted from euros"),
    (_action("rights", "LARCH", "2024-01-30", new=1, old=5, price=36), "rights issue, 1 for 5 at 36"),
    (CLOSURE, "closure: a storm shuts the market"),
    (SESSION, "session: only HAZEL's exchange opens"),
    (_action("dividend", "CEDAR", "2024-02-21", amount=4, special=True), "special dividend of 4.00"),
    (_action("split", "ALDER", "2024-03-01", new=4, old=1), "split, 4 for 1"),
    (_decision("change", "2024-03-01", add={JOINER: SHARES[JOINER]}, delete=["OAK"]), f"change: {JOINER} replaces OAK"),
    (_action("spin_off", "ELM", "2024-03-12", child=CHILD, new=1, old=1), f"spin-off of {CHILD}, 1 for 1"),
    (_action("buyback", "CEDAR", "2024-03-20", fraction="0.1", price=72), "buyback of 10% at 72"),
    (_action("stock_dividend", "HAZEL", "2024-03-27", new=1, old=20), "stock dividend, 1 for 20"),
    (_action("share_change", JOINER, "2024-04-04", shares=187_000_000), "share change: 10% more in issue"),
    (_action("merger", "MAPLE", "2024-04-11", acquirer="ALDER", new=1, old=3), "merger into ALDER, 1 for 3"),
    (_action("succession", CHILD, "2024-04-16", successor="WATER"), "succession: goes on as WATER"),
    (_action("delisting", "FIR", "2024-04-18", cause="bankrupt"), "delisting: bankrupt after a long slide"),
    (_decision("review", "2024-04-29", reference="2024-04-22", weights=WEIGHTS), "review: new weights, no WATER"),
]
MISSED_SPLIT = _action("split", "BIRCH", "2024-05-14", new=3, old=1)
NOTICED_ON = "2024-05-17"
DIVIDEND = _action("dividend", "LARCH", "2024-06-12", amount="0.45")
MISTYPED_AMOUNT = "0.54"

ACTIONS = [*(message for message, _ in STORY if "ex_date" in message), MISSED_SPLIT, DIVIDEND]
"""What the market reacts to, whatever the ledger has been told."""
