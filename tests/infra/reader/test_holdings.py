"""Funds' holdings."""

import datetime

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
        ("2024-03-15,A,Alpha,5", "several funds or days"),
    ],
)
def test_one_bad_row_keeps_the_whole_composition_out(read, row, reason):
    found = read(f"Date,Ticker,Name,Shares\n{DAY},A,Alpha,10\n{row}", rejected=1, **LAUNCH)
    assert found.messages == []
    assert reason in found.reasons[0]


def test_a_header_with_no_holdings_is_refused(read):
    with pytest.raises(InvalidError, match="no holdings"):
        read("Ticker,Shares\n", **LAUNCH)
