"""Units in headings and titles."""

from decimal import Decimal

import pytest

from indexledger.infra.reader import units


@pytest.mark.parametrize(
    ("heading", "name", "factor", "currency"),
    [
        ("Dividend (pence)", "Dividend", "0.01", "GBX"),
        ("Close (p)", "Close", "0.01", "GBX"),
        ("Close GBp", "Close", "0.01", "GBX"),
        ("Close (GBP)", "Close", "1", "GBP"),
        ("Amount in cents", "Amount", "0.01", None),
        ("Volume ('000)", "Volume", "1000", None),
        ("Volume (000s)", "Volume", "1000", None),
        ("Volume (x1,000)", "Volume", "1000", None),
        ("shares_millions", "shares", "1e6", None),
        ("Shares (M)", "Shares", "1e6", None),
        ("Market Value $m", "Market Value", "1e6", None),
        ("Value (USD bn)", "Value", "1e9", "USD"),
        ("Rate per 100", "Rate", "0.01", None),
        ("成交量(手)", "成交量", "100", None),
        ("成交量(万手)", "成交量", "1e6", None),
        ("总股本(亿股)", "总股本", "1e8", None),
        ("每10股派息(元)", "派息", "0.1", None),
        ("换手率", "换手率", "1", None),
        ("000001.SZ", "000001.SZ", "1", None),
        ("P/E", "P/E", "1", None),
    ],
)
def test_a_heading_gives_its_bare_name_and_an_exact_factor(heading, name, factor, currency):
    unit = units.of_heading(heading)
    assert (unit.name, unit.in_wholes, unit.currency) == (name, Decimal(factor), currency)


def test_a_lot_has_no_fixed_size():
    assert units.of_heading("Volume (lots)").vague


@pytest.mark.parametrize(
    ("title", "price", "volume"),
    [
        ("Prices in pence; volume in thousands", "0.01", 1000),
        ("All figures in pence", "0.01", 1),
        ("Market value in millions", 1, 1),
        ("Thousand Oaks Bancorp", 1, 1),
        ("单位:千股", 1, 1000),
        ("单位:万元", 1, 1),
    ],
)
def test_a_title_gives_each_amount_its_own_unit(title, price, volume):
    assert [units.of_title(title, about).in_wholes for about in ("price", "volume")] == [Decimal(price), volume]
