"""Words around a table that could change a value, and doubts that only the ledger can settle. All data is made up."""

import datetime
from decimal import Decimal

import pytest

from indexledger import Ledger
from indexledger.domain.errors import InvalidError

DAY = "2024-03-14"
LAUNCH = {"index": "X", "base_date": datetime.date(2024, 3, 14)}
ONE_CLOSE = f"Date,Close\n{DAY},10.5\n"


@pytest.mark.parametrize(
    "text",
    [
        "单位:千元\n" + ONE_CLOSE,
        "Unit: 1,000 VND\n" + ONE_CLOSE,
        *(ONE_CLOSE.replace("Close", f"Close ({words})") for words in ("% of par", "x10", "previous day", "kobo")),
    ],
)
def test_words_that_may_change_a_close_need_its_factor(read, text):
    with pytest.raises(InvalidError, match="--unit close="):
        read(text, security="A")
    assert read(text, security="A", units={"close": Decimal(1000)}).quotes("closes") == {(DAY, "A"): "10500"}


def test_a_title_may_give_the_units_of_turnover_and_volume(read):
    found = read(f"单位:千元、千股\n日期,收盘价,成交量,成交额\n{DAY},10.5,2,21\n", security="A")
    assert (found.quotes("closes"), found.quotes("volumes")) == ({(DAY, "A"): "10.5"}, {(DAY, "A"): "2000"})


@pytest.mark.parametrize("title", ["CENT historical prices", "Sen Yu International", "CTS", "CPS daily prices"])
def test_a_name_in_a_title_is_no_subunit(read, title):
    assert read(f"{title}\n{ONE_CLOSE}", security="A").quotes("closes") == {(DAY, "A"): "10.5"}


@pytest.mark.parametrize("title", ["Prices rebased to 100", "With dividends reinvested"])
def test_closes_that_were_worked_over_are_adjusted(read, title):
    with pytest.raises(InvalidError, match="as traded"):
        read(f"{title}\n{ONE_CLOSE}", security="A")


@pytest.mark.parametrize(("code", "volume"), [("600000.SH", "1200"), ("00001.HK", "12")])
def test_tushare_gives_only_mainland_volumes_in_lots(read, code, volume):
    assert read(f"ts_code,trade_date,close,vol\n{code},20240314,7,12\n").quotes("volumes") == {(DAY, code): volume}


def test_a_later_version_of_a_row_is_a_correction(read):
    text = f"Date,Ticker,Close,Version\n{DAY},A,10,9\n{DAY},A,11,%s\n"
    assert read(text % 10).quotes("closes") == {(DAY, "A"): "11"}
    with pytest.raises(InvalidError, match="tells apart"):
        read(text % 8)


@pytest.mark.parametrize("corners", [("", "Dates"), ("Dates", "")])
def test_bloombergs_tickers_may_stand_under_the_fields(read, corners):
    text = "%s,PX_LAST,PX_VOLUME,PX_LAST\n%s,A US Equity,A US Equity,B US Equity\n2024-03-14,1,500,2\n"
    assert read(text % corners).quotes("closes") == {(DAY, "A US Equity"): "1", (DAY, "B US Equity"): "2"}


def test_akshare_gives_holdings_in_tens_of_thousands(read):
    found = read("股票代码,占净值比例,持股数,持仓市值,季度\n600001,100,1.5,30,2024年1季度\n", **LAUNCH)
    assert (found.of("index")[0]["shares"], found.quotes("closes")) == ({"600001": "15000"}, {(DAY, "600001"): "20"})


def test_holdings_heed_a_footnote_and_an_adjusted_title(read):
    table = "Ticker,Shares,Price\nA,6,100\n"
    assert read(f"{table}\nShares in thousands\n", **LAUNCH).of("index")[0]["shares"] == {"A": "6000"}
    with pytest.raises(InvalidError, match="as traded"):
        read(f"Prices adjusted for splits\n{table}", **LAUNCH)


def test_compositions_under_an_unknown_heading_of_dates_are_not_merged(read):
    text = f"Stand,Ticker,Shares\n{DAY},A,1\n{DAY},B,2\n2024-06-14,C,3\n2024-06-14,D,4\n"
    with pytest.raises(InvalidError, match='--column as_of="Stand"'):
        read(text, **LAUNCH)
    assert read(text, **LAUNCH, columns={"as_of": "Stand"}).of("review")[0]["shares"] == {"C": "3", "D": "4"}
    assert len(read(text.replace("Stand", "Added"), **LAUNCH).of("index")[0]["shares"]) == 4


def test_a_given_factor_takes_a_rate_beyond_its_range(read):
    found = read("Date,Rate\n1997-03-14,570000\n", pair="USDRUB", units={"rate": Decimal("0.01")})
    assert found.quotes("rates") == {("1997-03-14", "USDRUB"): "5700"}


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("Price (pence)", ""), ("Shares,Weight,Price", "5,100,"), ("Shares,Weight,Price (p)", "5,100,")],
)
def test_a_doubtful_file_is_a_duplicate_only_if_all_of_it_is_held(tmp_path, headings, cells):
    path, text = tmp_path / "table.csv", f"Date,Ticker,{headings}\n{DAY},A,{cells}70.5\n"
    with Ledger(tmp_path / "ledger.db") as ledger:
        path.write_text(f"Date,Ticker,Price\n{DAY},A,70.5\n")
        ledger.ingest(path)
        path.write_text(text)
        again = ledger.ingest(path)
        assert (again.accepted, again.duplicates) == (0, 1)
        path.write_text(f"{text}2024-03-15,A,{cells}71\n")
        other = {"type": "security", "security": "B", "shares": 1}
        with pytest.raises(InvalidError, match=r"--unit close=|--column close="):
            ledger.ingest([other], path)
        assert ledger.ingest([other]).accepted == 1


@pytest.mark.parametrize("cell", ["GBp", "GBX", "pence"])
def test_rows_in_pence_are_refused_for_a_security_in_pounds(tmp_path, cell):
    path = tmp_path / "table.csv"
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.ingest([{"type": "security", "security": f"IN{name}", "currency": name} for name in ("GBP", "GBX")])
        path.write_text(f"Date,Ticker,Close,Currency\n{DAY},INGBX,70.5,{cell}\n")
        assert ledger.ingest(path).accepted == 1
        path.write_text(f"Date,Ticker,Close,Currency\n{DAY},INGBP,70.5,{cell}\n")
        with pytest.raises(InvalidError, match=r"its currency is GBP; pass --unit close=0\.01"):
            ledger.ingest(path)
        assert ledger.ingest(path, units={"close": "0.01"}).accepted == 1


@pytest.mark.parametrize("title", ["Daily volumes", "Returns (%)", "总市值", "Opening prices"])
def test_a_wide_table_of_another_field_is_refused(read, title):
    table = f"Date,A,B\n{DAY},1,2\n"
    with pytest.raises(InvalidError, match="no closes"):
        read(f"{title}\n{table}")
    assert len(read(f"Closes of the largest by market cap\n{table}").quotes("closes")) == 2


@pytest.mark.parametrize("form", ["{note}\n{table}", "{table}\n{note}\n"])
def test_a_funds_own_figure_is_no_unit(read, form):
    text = form.format(note="Fund assets (millions): $500", table="Ticker,Name,Shares,Market Value\nA,Aa,5,100\n")
    assert read(text, **LAUNCH).quotes("closes") == {(DAY, "A"): "20"}


def test_one_factor_is_refused_for_pairs_of_different_units(read):
    with pytest.raises(InvalidError, match="one pair at a time"):
        read(f"Date,INR / 1 USD,INR / 100 JPY\n{DAY},83,56\n", units={"rate": Decimal(1)})
