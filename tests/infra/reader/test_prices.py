"""Vendors' layouts of prices and exchange rates."""

import pandas as pd
import pytest

from indexledger import InvalidError

DAY = "2024-03-14"
ONE_SECURITY = {
    "Yahoo": f"Date,Open,Adj Close,Close,Volume\n{DAY},1,2,17.5,2000\n2024-03-15,null,null,null,null",
    "Investing.com": '"Date","Price","Open","Vol.","Change %"\n"03/14/2024","17.50","1","2K","1.09%"',
    "Investing.com in German": '"Datum","Zuletzt","Eröffn.","Vol."\n"14.03.2024","17,50","1,00","2,00K"',
    "Nasdaq": "Date, Close/Last, Volume\n03/14/2024, $17.50, 2000",
    "NSE": 'Date ,PREV. CLOSE ,ltp ,close ,VOLUME \n14-Mar-2024,"1","2","17.50","2,000"',
    "Stooq": "<TICKER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\nS.US,20240314,000000,1,17.5,2000",
    "tushare": ",ts_code,trade_date,close,pre_close,vol\n0,000001.SZ,20240314,17.5,1,20",
    "quantmod": f'"","X.Open","X.Close","X.Volume","X.Adjusted"\n"{DAY}",1,17.5,2000,2',
    "yfinance": f"Price,Close,Close,Volume,Volume\nTicker,R,S,R,S\nDate,,,,\n{DAY},1,17.5,2,2000",
    "yfinance, edited": f"Price,Close,Volume,Remarks,\nTicker,X,X,ok,\nDate,,,ok,\n{DAY},17.5,2000,ok,",
    "Alpha Vantage": f'{{"Meta": {{"a": "b"}}, "Daily": {{"{DAY}": {{"4. close": "17.5", "5. volume": "2000"}}}}}}',
    "Quandl": f'{{"dataset": {{"column_names": ["Date", "Close", "Volume"], "data": [["{DAY}", 17.5, 2000]]}}}}',
}
ONE_PAIR = {
    "FRED": f"observation_date,DEXUSEU\n2024-03-13,.\n{DAY},1.09",
    "Federal Reserve": f'"Series Description","EURO"\n"Multiplier:","1"\n"Time Period","RXI$US_N.B.EU"\n{DAY},1.09',
    "ECB": f"Date,JPY,USD,CYP,\n{DAY},161.7,1.09,N/A,",
    "ECB portal": f'"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"\n"{DAY}","14 Mar 2024","1.09"',
    "ECB API": f"CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nUSD,EUR,{DAY},1.09\nJPY,EUR,{DAY},161.7",
    "Bundesbank": f";BBEX3.D.USD.EUR.BB.AC.000;FLAGS\nDezimalstellen;4;\n{DAY};1,09;\n2024-03-16;.;Kein Wert",
    "long": f"date,pair,rate\n{DAY},EUR/USD,1.09\n{DAY},USD/JPY,150",
    "yfinance": f"Price,Close,High\nTicker,EURUSD=X,EURUSD=X\nDate,,\n{DAY},1.09,1.1",
}


@pytest.mark.parametrize("vendor", ONE_SECURITY)
def test_a_vendors_file_gives_the_close_as_traded(read, vendor):
    found = read(ONE_SECURITY[vendor], security="S")
    assert (found.quotes("closes"), found.quotes("volumes")) == ({(DAY, "S"): "17.5"}, {(DAY, "S"): "2000"})


@pytest.mark.parametrize("vendor", ONE_PAIR)
def test_a_vendors_file_gives_the_rates_of_one_pair(read, vendor):
    assert read(ONE_PAIR[vendor], pair="EURUSD").quotes("rates") == {(DAY, "EURUSD"): "1.09"}


@pytest.mark.parametrize("vendor", sorted(ONE_PAIR.keys() - {"Federal Reserve"}))
def test_rates_are_not_taken_the_wrong_way_round(read, vendor):
    with pytest.raises(InvalidError, match=r"table\.csv"):
        read(ONE_PAIR[vendor], pair="USDEUR")


def test_a_heading_that_is_a_pair_gives_rates(read):
    assert read(f"date,USDHKD\n{DAY},7.8").of("fx") == [{"date": DAY, "rates": {"USDHKD": "7.8"}}]


@pytest.mark.parametrize("header", ["date,ticker,price", "DATE,SYMBOL,PX"])
def test_tickers_that_are_numbers_are_not_taken_for_closes(read, header):
    found = read(f"{header}\n{DAY},7203,3445\n{DAY},0700,288.2")
    assert found.quotes("closes") == {(DAY, "7203"): "3445", (DAY, "0700"): "288.2"}


def test_tickers_that_are_words_stay_tickers(read):
    names = ["LOW", "OPEN", "DAY", "NOTE", "TIC", "PRC", *(f"S{number}" for number in range(50))]
    found = read(f"date,{','.join(names)}\n{DAY}{',5' * len(names)}")
    assert found.quotes("closes") == {(DAY, name): "5" for name in names}


def test_row_numbers_are_not_taken_for_a_spreadsheets_days(read):
    assert read(f",date,A\n45000,{DAY},5").quotes("closes") == {(DAY, "A"): "5"}


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("name", "method"), [("a.csv", "to_csv"), ("a.xlsx", "to_excel"), ("a.pq", "to_parquet")])
def test_two_levels_of_headings_give_each_tickers_close(read, name, method, swapped):
    closes = pd.DataFrame({"A": [1.5], "B": [2.5]}, pd.to_datetime([DAY]))
    frame = pd.concat({"Open": closes + 1, "Close": closes}, axis=1)
    frame = frame.swaplevel(axis=1).sort_index(axis=1) if swapped else frame
    assert read(getattr(frame, method), name).quotes("closes") == {(DAY, "A"): "1.5", (DAY, "B"): "2.5"}


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (f"Date,Adj Close\n{DAY},1", {"security": "S"}, "--column close="),
        (f"Date,Open,Close\n{DAY},1,2", {}, "--security"),
        (f"Date,USD,JPY\n{DAY},1.09,161.7", {}, "--pair"),
        (f"date,close,Close\n{DAY},1,2", {"security": "S"}, "two columns"),
        (f"date,ticker,close\n{DAY},A,1\n{DAY},B,2", {"security": "S"}, "A, B"),
        (f"date,who,close\n{DAY},A,1\n{DAY},B,2\n{DAY},C,3", {"security": "S"}, "--column security="),
        (f"date,id,quote\n{DAY},1,1\n{DAY},2,2\n{DAY},3,3", {}, "--column security="),
    ],
)
def test_a_table_that_would_be_misread_is_refused_with_advice(read, text, options, advice):
    with pytest.raises(InvalidError, match=advice):
        read(text, **options)


def test_any_heading_can_be_named(read):
    found = read(f"when,who,Close,Final\n{DAY},A,1,2", columns={"date": "when", "security": "who", "close": "Final"})
    assert found.quotes("closes") == {(DAY, "A"): "2"}
    assert '"when" as date, "who" as security, "Final" as close' in found.notes


def test_splits_and_dividends_become_actions_only_on_request(read):
    text = f"Date,Close,Dividends,Stock Splits\n2024-03-13,10,0.25,0\n{DAY},30,0,0.333333"
    assert [message["type"] for message in read(text, security="S").messages] == ["prices", "prices"]
    found = read(text, security="S", actions=True)
    assert found.of("dividend") == [{"security": "S", "ex_date": "2024-03-13", "amount": "0.25"}]
    assert found.of("split") == [{"security": "S", "ex_date": DAY, "new": "1", "old": "3"}]
    assert "adjusted" not in found.notes


def test_closes_that_do_not_move_at_a_split_are_pointed_out(read):
    assert "seem to be adjusted" in read(f"Date,Close,Split\n2024-03-13,10,1\n{DAY},10.1,4", security="S").notes
