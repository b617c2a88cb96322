"""Vendors' lists of securities, with made-up values."""

import datetime

import pytest

from indexledger import InvalidError

DAY = datetime.date(2024, 3, 14)
SCREENER = """Symbol,Name,Last Sale,Net Change,% Change,Market Cap,Country,IPO Year,Volume,Sector,Industry
ASH,Ash Mills,$12.50,0.1,0.8%,2500000.00,United States,1999,100,Energy,Coal
BAY,Bay Warrants,$0.10,0,0%,0.00,Hong Kong,,5,,
"""


def test_a_screener_gives_shares_and_countries_on_its_date(read):
    dated = {"effective": str(DAY)}
    assert read(SCREENER, effective=DAY).of("security") == [
        dated | {"security": "ASH", "name": "Ash Mills", "country": "US", "shares": "200000"},
        dated | {"security": "BAY", "name": "Bay Warrants", "country": "HK"},
    ]


def test_market_values_need_a_date(read):
    with pytest.raises(InvalidError, match="--effective"):
        read(SCREENER)


def test_a_column_of_dates_must_agree_with_the_option(read):
    text = f"Date,Symbol,Country\n{DAY},ASH,日本"
    assert read(text).of("security") == [{"security": "ASH", "country": "JP", "effective": str(DAY)}]
    read(text, effective=datetime.date(2024, 3, 15), rejected=1)


@pytest.mark.parametrize(("name", "code"), [("DEU", "DE"), ("South Korea", "KR"), ("Curacao", "CW"), ("Schweiz", "CH")])
def test_a_country_may_be_named(read, name, code):
    assert read(f"Symbol,Country\nASH,{name}").of("security")[0]["country"] == code


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Shares Outstanding (millions),Free Float (%)\nA,1.2,0.9\nB,1,85",
        "Symbol,Shares ('000),Float %\nA,1200,0.9%\nB,1,85%",
        "Shares in thousands\nSymbol,Shares,Float (%)\nA,1200,0.009\nB,1,0.85",
        "代码,总股本(万股),float\nA,120,0.009",
    ],
)
def test_shares_and_float_are_scaled_by_their_units(read, text):
    assert read(text).of("security")[0] == {"security": "A", "shares": "1200000", "float": "0.009"}


def test_a_symbol_identifies_what_the_column_security_names(read):
    found = read("Symbol,Security,Country\nASH,Ash Mills,US").of("security")
    assert found == [{"security": "ASH", "name": "Ash Mills", "country": "US"}]


def test_a_lone_unknown_column_is_named(read):
    assert "earnings is not a known" in read("security,earnings\nASH,1.5", type="security", rejected=1).reasons[0]


def test_columns_set_single_tags(read):
    text = 'Symbol,tags.coal,tags.Yield,tags.code,Sector\nASH,TRUE,"1,234.5",007,Energy\nBAY,false,,,'
    assert read(text, columns={"tags.sector": "Sector"}).of("security") == [
        {"security": "ASH", "tags.coal": True, "tags.Yield": "1234.5", "tags.code": "007", "tags.sector": "Energy"},
        {"security": "BAY", "tags.coal": False},
    ]
