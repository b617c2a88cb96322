"""Funds' holdings."""

import datetime
from decimal import Decimal

import pytest

from indexledger import InvalidError

DAY = "2024-03-14"
LAUNCH = {"index": "X", "base_date": datetime.date.fromisoformat(DAY)}
FUNDS = {
    "iShares": """Fund Holdings as of,"Mar 14, 2024"
Ticker,Name,Asset Class,Market Value,Shares,Price
NA,ALPHA,Equity,"2,500.00","1,000.00",2.50
CASH,BETA FINANCIAL,Equity,40.00,10.00,4.00
AAR,ALPHA RIGHTS,Equity,0.00,10.00,0.00
USD,USD CASH,Cash,5.00,5.00,100.00
"Holdings are subject to change."
""",
    "iShares in German": """Fondsposition per,"14.März2024"
Emittententicker,Name,Anlageklasse,Nominalwert,Nominale,Kurs
NA,ALPHA,Aktien,"2.500,00","1.000,00","2,50"
CASH,BETA FINANCIAL,Aktien,"40,00","10,00","4,00"
EUR,EUR CASH,Geldmarkt,"5,00","5,00","100,00"
""",
    "Vanguard": """Equity
,SEDOL,HOLDINGS,TICKER,% OF FUNDS*,MARKET VALUE*,SHARES
,1,Alpha,NA,98%,"$2,500.00","1,000"
,2,Beta Financial,CASH,<0.01%,$40.00,10
Short-term reserves
,SEDOL,HOLDINGS,TICKER,FACE AMOUNT,MARKET VALUE
,3,Reserve,RSV,$5.00,$5.00
""",
    "ARK": """date,fund,company,ticker,shares,market value ($)
03/14/2024,F,ALPHA,NA,"1,000","$2,500.00"
03/14/2024,F,BETA FINANCIAL,CASH,10,$40.00
03/14/2024,F,A TREASURY FUND,,5,$5.00
""",
    "with no class, and a second lot": """StockTicker,SecurityName,Shares,Price
NA,Alpha,600,2.5
CASH,Beta Financial,10,4
NA,Alpha,400,2.5
IXZH4,ENERGY SECTOR MAR24,3,900
ABCXX,Government Fund,5,1
Cash&Other,Cash & Other,5,1
Total,,1023,
""",
}


@pytest.mark.parametrize("fund", FUNDS)
def test_holdings_launch_an_index_of_the_shares_alone(read, fund):
    found = read(FUNDS[fund], **LAUNCH)
    assert found.of("index")[0]["shares"] == {"NA": "1000", "CASH": "10"}
    assert found.quotes("closes") == {(DAY, "NA"): "2.5", (DAY, "CASH"): "4"}
    assert "left out" in found.notes


def test_weights_are_scaled_up_for_the_cash_that_is_left_out(read):
    found = read("Symbol,Weight\nSUM,60%\nCASH,20%\nB,20%\nTotal,100%", index="X", effective=LAUNCH["base_date"])
    assert found.of("review") == [{"index": "X", "effective": DAY, "weights": {"SUM": "0.75", "B": "0.25"}}]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{DAY},B,Beta,", "B has no shares"),
        (f"{DAY},b,Beta,", "b has no shares"),
        (f"{DAY},B,Beta,-5", "must not be negative"),
        (f"{DAY},A,Another,5", "A is here twice"),
        (f"{DAY},A,Alpha,10", "rows that are alike"),
    ],
)
def test_one_bad_row_keeps_the_whole_composition_out(read, row, reason):
    found = read(f"Date,Ticker,Name,Shares\n{DAY},A,Alpha,10\n{row}", rejected=1, **LAUNCH)
    assert found.messages == []
    assert reason in found.reasons[0]


def test_a_header_with_no_holdings_is_refused(read):
    with pytest.raises(InvalidError, match="no holdings"):
        read("Ticker,Shares\n", **LAUNCH)


def currencies(found):
    return {one["security"]: one["currency"] for one in found.of("security")}


def closes(found):
    return {name: close for (_, name), close in found.quotes("closes").items()}


def test_a_launch_with_no_prices_keeps_its_currencies(read):
    found = read("ISIN,Währung,Gewichtung\nA1,JPY,50\nB1,USD,30\nC1,RMB,20", **LAUNCH)
    assert currencies(found) == {"A1": "JPY", "C1": "CNY"}


def test_a_bad_currency_keeps_the_launch_out(read):
    assert read("Ticker,Currency,Weight\nA,Yen?,50\nB,USD,50", rejected=1, **LAUNCH).messages == []


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("Ticker,Shares ('000),Market value\nA,20,50000", None),
        ("Ticker,Shares,Market value (EUR m)\nA,20000,0.05", "EUR"),
        ("Ticker,Shares in thousands,Price (pence)\nA,20,250", "GBP"),
        ("Ticker,Shares,Price (GBp),Currency\nA,20000,250,GBP", "GBP"),
        ("Ticker,Shares,Price (cents)\nA,20000,250", None),
        ("股票代码,持股数(万股),持仓市值(万元)\nA,2,5", None),
        ("单位:万股、万元\n证券代码,持股数量,市值\nA,2,5", None),
        ("(in thousands; except shares)\nTicker,Shares,Value\nA,20000,50", None),
        ("Investments ($000)\nTicker,Shares,Value\nA,20000,50", None),
        ("Ticker,Shares,Value (x$1000)\nA,20000,50", None),
        ("Ticker,Shares,Marktwert (TEUR)\nA,20000,50", "EUR"),
        ("Net assets: USD 500 million\nShares (millions),5\nTicker,Shares,Value\nA,20000,50000", None),
        ("Shares in thousands\nTicker,Shares,Market value\nA,20,50000", None),
        ("Ticker,Shares,Market value\n,thousands,\nA,20,50000", None),
        ("Ticker,Shares,Price (USD),Price (Local),Currency\nA,20000,3,2.5,CHF", "CHF"),
        ("Ticker,Shares,Market value (USD),Price,Currency\nA,20000,60000,2.5,CHF", "CHF"),
    ],
)
def test_units_are_applied(read, text, currency):
    found = read(text, **LAUNCH)
    assert found.of("index")[0]["shares"] == {"A": "20000"}
    assert closes(found) == {"A": "2.5"}
    assert currencies(found).get("A") == currency


def test_prices_that_seem_to_be_in_pence_need_a_unit(read):
    text = "Ticker,Shares,Price,Value,Currency\nA,10,250,25,GBP"
    with pytest.raises(InvalidError, match=r"--unit price=0\.01"):
        read(text, **LAUNCH)
    assert closes(read(text, units={"price": Decimal("0.01")}, **LAUNCH)) == {"A": "2.5"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ticker,Shares,Value (USD),Currency\nA,10,40,USD\nB,10,60,JPY", {"A": "4"}),
        ("Ticker,Shares,Value,Currency\nA,10,40,USD\nB,10,60,JPY", {}),
        ("Ticker,Shares,Value,Weight,Currency\nA,10,40,40.0,USD\nB,10,60,60.0,JPY", {}),
        ("Ticker,Shares,Value,Weight,Currency\nA,10,40,40.0,USD\nB,10,9000,60.0,JPY", {"A": "4", "B": "900"}),
        ("Ticker,Shares,Local value,Currency\nA,10,40,USD\nB,10,9000,JPY", {"A": "4", "B": "900"}),
        ("Ticker,Shares,Price,Currency,Market Currency\nA,10,4,USD,USD\nB,10,6,USD,JPY", {"A": "4"}),
        ("Ticker,Shares,Price,Value,Weight,Market Currency\nA,10,4,40,40,USD\nB,10,6,60,60,JPY", {}),
    ],
)
def test_an_amount_in_the_funds_currency_is_no_close(read, text, expected):
    found = read(text, **LAUNCH)
    assert closes(found) == expected
    assert currencies(found) == {"B": "JPY"}


def test_a_column_of_rounded_values_can_be_ignored(read):
    text = "Fund Name,Symbol,Quantity,Market Value\nALPHA,A,10,$4.0B\nBETA,B,5,$1.0B\nMID EMINI MAR 26,FAH6,2,1"
    assert '--ignore "Market Value"' in read(text, rejected=2, **LAUNCH).reasons[0]
    assert read(text, ignore=("Market Value",), **LAUNCH).of("index")[0]["shares"] == {"A": "10", "B": "5"}


@pytest.mark.parametrize(("heading", "one", "other"), [("Exchange", "XLON", "XNYS"), ("SEDOL", "2000001", "2000002")])
def test_rows_that_a_column_tells_apart_are_not_added_up(read, heading, one, other):
    text = f"Ticker,Name,{heading},Shares\nA,Alpha,{one},10\nA,Alpha,{other},5"
    assert f'--where "{heading}={one}"' in read(text, rejected=1, **LAUNCH).reasons[0]
    assert read(text, where={heading: (one,)}, **LAUNCH).of("index")[0]["shares"] == {"A": "10"}
    assert read(text, ignore=(heading,), **LAUNCH).of("index")[0]["shares"] == {"A": "15"}


@pytest.mark.parametrize("heading", ["Fund", "index_code", "指数代码Index Code"])
def test_several_funds_are_not_taken_as_one(read, heading):
    with pytest.raises(InvalidError, match=f'--where "{heading}=F"'):
        read(f"{heading},Ticker,Shares\nF,A,10\nG,B,5", **LAUNCH)


HISTORY = f"{{}},con_code,weight\n2024-03-20,A,30\n2024-03-20,C,70\n{DAY},A,60\n{DAY},B,40\n2024-01-02,A,100"


@pytest.mark.parametrize(
    ("heading", "columns", "effective"),
    [
        ("Effective date", {}, "2024-03-20"),
        ("Date", {}, "2024-03-20"),
        ("trade_date", {}, "2024-03-21"),
        ("trade_date", {"effective": "trade_date"}, "2024-03-20"),
        ("Date", {"as_of": "Date"}, "2024-03-21"),
    ],
)
def test_a_history_is_a_launch_and_reviews(read, heading, columns, effective):
    found = read(HISTORY.format(heading), columns=columns, **LAUNCH)
    assert found.of("index")[0]["weights"] == {"A": "60", "B": "40"}
    assert found.of("review") == [{"index": "X", "effective": effective, "weights": {"A": "30", "C": "70"}}]
    assert "left out the holdings of 2024-01-02" in found.notes


def test_a_history_may_be_all_reviews_or_give_one(read):
    text = HISTORY.format("Date")
    assert [one["effective"] for one in read(text, index="X").of("review")] == ["2024-01-02", DAY, "2024-03-20"]
    (review,) = read(text, index="X", effective=LAUNCH["base_date"]).of("review")
    assert review["weights"] == {"A": "60", "B": "40"}
    with pytest.raises(InvalidError, match="none of 2024-03-15"):
        read(text, index="X", effective=datetime.date(2024, 3, 15))


def test_rows_with_dates_of_their_own_are_no_history(read):
    text = f"Date,Ticker,Shares\n{DAY},A,10\n2024-03-15,B,5"
    with pytest.raises(InvalidError, match='--ignore "Date"'):
        read(text, **LAUNCH)
    assert read(text, ignore=("Date",), **LAUNCH).of("index")[0]["shares"] == {"A": "10", "B": "5"}


@pytest.mark.parametrize(
    "text",
    [
        FUNDS["ARK"],
        HISTORY.format("trade_date"),
        "日期Date,成分券代码Constituent Code,权重(%)weight\n20240314,000001,100",
        "Ticker,Type,Shares,Weight\nA,Equity,10,100",
        f"Date,Ticker,Shares\n{DAY},A,10",
        f"Date,Ticker,Shares,Price,Weight\n{DAY},A,10,4,100",
    ],
)
def test_holdings_with_no_index_are_told_to_name_one(read, text):
    with pytest.raises(InvalidError, match="seems to be holdings; pass --index"):
        read(text)


@pytest.mark.parametrize(
    ("heading", "one", "other", "advice"),
    [
        ("Side", "Long", "Short", '--where "Side=Long"'),
        ("Change", "调入", "调出", '--where "Change=调入"'),
        ("Free float", "0.5", "1", "has factors"),
        ("Whatever", "JPY", "EUR", '--column currency="Whatever"'),
        ("Price", "€5", "£4", "column of currencies"),
    ],
)
def test_a_column_that_could_change_the_holdings_is_settled_first(read, heading, one, other, advice):
    text = f"Ticker,Shares,{heading}\nA,10,{one}\nB,5,{other}"
    with pytest.raises(InvalidError, match=advice):
        read(text, **LAUNCH)
    assert read(text, ignore=(heading,), **LAUNCH).of("index")[0]["shares"] == {"A": "10", "B": "5"}


def test_an_adjusted_close_is_no_close(read):
    assert closes(read("Ticker,Shares,Close (adjusted)\nA,10,4", **LAUNCH)) == {}


def test_prices_of_another_day_are_remarked_on(read):
    assert 'dated "2024-02-01"' in read("Date,Ticker,Shares,Price\n2024-02-01,A,10,4", **LAUNCH).notes
