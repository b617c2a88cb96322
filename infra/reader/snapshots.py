"""What a list of securities gives in its own way: a date, a market value for shares, and a country's name."""

import datetime
from decimal import Decimal
from functools import cache
from typing import Any

from indexledger.domain.arithmetic import calculation, rounded
from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.field_types import SUBUNITS, not_negative
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, key


@calculation
def security(table: Table, fields: dict[str, Any], effective: datetime.date | None) -> dict[str, Any]:
    if "effective" not in fields and (day := fields.pop("date", effective)):
        fields["effective"] = str(day)
    if effective and fields["effective"] != str(effective):
        raise InvalidError(f"the row is dated {fields['effective']}, and --effective says {effective}")
    if "market_value" in table.taken:
        value, price = (table.checked(name, fields.pop(name, "0"), not_negative) for name in ("market_value", "price"))
        if value and "shares" not in fields:
            fields["shares"] = _shares(table, value, price, fields)
    return fields


def _shares(table: Table, value: Decimal, price: Decimal, fields: dict[str, Any]) -> Decimal:
    if not price:
        raise InvalidError("there is a market value, but no price to divide it by for the shares")
    if "effective" not in fields:
        raise InvalidError("there is a market value, but no date on which it held")
    if fields.get("currency") in SUBUNITS and "price" not in table.options.units:
        raise InvalidError(
            f"the price is in {fields['currency']}, and the market value may not be; "
            "say what brings the price to its unit, as --unit price=0.01"
        )
    return rounded(value / price, 0)


def country(text: str) -> str:
    """Its two letters, from its three or its name. What is not known is handed back for the message's check."""
    return text.upper() if len(text) == 2 and text.isascii() else _countries().get(key(text), text)


@cache
def _countries() -> dict[str, str]:
    # Few files name countries, so the rest need not wait for this to load.
    from babel import Locale
    from babel.core import get_global

    locales = map(Locale.parse, WORDS["snapshots"]["languages"])
    names = [pair for locale in locales for pair in locale.territories.items()]
    names += [(codes[0], old) for old, codes in get_global("territory_aliases").items() if len(codes) == 1]
    names += [(code, name) for code, others in WORDS["countries"].items() for name in others]
    return {
        key(spelt): code
        for code, name in names
        for spelt in (name, name.replace("&", "and"))
        if code.isalpha() and code != "ZZ" and not name.isdigit()
    }
