"""Whatever could change a close is understood, or the file is refused with advice that works."""

import datetime
import re
import shlex

import pytest

from indexledger import InvalidError
from indexledger.infra.reader.options import columns_from, units_from, where_from

DAY, NEXT = "2024-03-14", "2024-03-15"


def advised(read, text, flag, **options):
    """Reads a refused file again, with the first such option that the refusal names."""
    with pytest.raises(InvalidError, match=flag) as refusal:
        read(text, **options)
    value = shlex.split(re.search(rf'{flag} ((?:"[^"]*"|[^\s,;])+)', str(refusal.value))[1])
    name, parse = {
        "--where": ("where", where_from),
        "--column": ("columns", columns_from),
        "--unit": ("units", units_from),
        "--ignore": ("ignore", tuple),
    }[flag]
    return read(text, **options, **{name: parse(value)})


@pytest.mark.parametrize(
    ("heading", "one", "other"),
    [
        ("Exchange", "XNAS", "XETR"),
        ("PERMNO", 10001, 10002),
        ("Currency", "USD", "EUR"),
        ("盘别", "日", "夜"),
        ("x", 1.5, 2),
    ],
)
def test_rows_that_any_column_tells_apart_are_no_corrections(read, heading, one, other):
    text = f"date,ticker,{heading},close\n{DAY},A,{one},10\n{DAY},B,{one},5\n{DAY},A,{other},900"
    assert advised(read, text, "--where").quotes("closes") == {(DAY, "A"): "10", (DAY, "B"): "5"}
    assert advised(read, text, "--ignore").quotes("closes")[DAY, "A"] == "900"


def test_times_of_day_tell_rows_apart(read):
    with pytest.raises(InvalidError, match="each day's last row"):
        read(f"date,close\n{DAY} 16:00,10\n{DAY} 10:00,9", security="A")


def test_a_row_that_differs_only_in_its_figures_is_a_correction(read):
    text = f",date,ticker,name,high,close,note\n0,{DAY},A,Alder,11,10,\n1,{DAY},A,Alder,13,12,corrected"
    assert read(text).quotes("closes") == {(DAY, "A"): "12"}


def test_a_bond_under_the_symbol_of_a_share_is_left_out(read):
    found = read(f"SYMBOL,SERIES,DATE1,CLOSE\nA,eq,{DAY},10\nA,N2,{DAY},9000\nA,N2,{NEXT},9001")
    assert found.quotes("closes") == {(DAY, "A"): "10"}
    assert "SERIES=N2" in found.notes


@pytest.mark.parametrize(
    "headings",
    [
        "close,closeunadj",
        "Close,Close (unadjusted)",
        "收盘价(后复权),收盘价(不复权)",
        "close_qfq,close",
        "前复权收盘价,收盘价",
    ],
)
def test_the_unadjusted_close_beats_the_one_beside_it(read, headings):
    assert read(f"date,code,{headings}\n{DAY},A,1,2").quotes("closes") == {(DAY, "A"): "2"}


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (f"A 某公司 日线 前复权\n日期,代码,收盘\n{DAY},A,2", "--ignore"),
        (f"date,code,close\n{DAY},A,2\nPrices are adjusted for splits", "--ignore"),
        (f"Adjustment: splits\nDate,A\n{DAY},2", "--ignore"),
        (f"Split-adjusted closes\nDate,A\n{DAY},2", "--ignore"),
        (f"Date,A\n,Adj Close\n{DAY},2", "--ignore"),
        (f"date,code,close,adjustflag\n{DAY},A,2,2", "--ignore"),
        (f"date,code,close,adjusted\n{DAY},A,2,true", "--ignore"),
        (f"date,code,close,basis\n{DAY},A,2,raw\n{DAY},A,1,qfq", "--where"),
        (f"日期,代码,收盘价(前复权)\n{DAY},A,2", "--column"),
        (f"date,code,Close (USD),Close (EUR)\n{DAY},A,2,1", "--column"),
        (f"Date,code,close,Price Date\n{NEXT},A,2,{DAY}", "--column"),
        (f"date,code,Close (pence)\n{DAY},A,200", "--unit"),
        (f"date,code,close\n,,GBp\n{DAY},A,200", "--unit"),
        (f"All prices in cents\nDate,A\n{DAY},200", "--unit"),
        (f"Date,Session,A\n{DAY},1,2\n{DAY},2,3", "--where"),
        (f"Date,What,A\n{DAY},Close,2\n{DAY},Volume,300", "--where"),
        (f"date,permno,ticker,prc\n{DAY},1,A,2\n{NEXT},2,A,300", "--where"),
        (f"Date,code,Close*,Adj Close**\n{DAY},A,2,1\n*Close price adjusted for splits.", "--ignore"),
        (f",A,B\nDates,PX_LAST,CUR_MKT_CAP\n{DAY},2,300", "--ignore"),
        (f"Date,A (GBp)\n{DAY},200", "--unit"),
        (f"date,code,close,currency\n{DAY},A,2,GBP\n{NEXT},A,200,GBp", "--where"),
    ],
)
def test_a_close_in_doubt_is_refused_and_the_advice_settles_it(read, text, flag):
    assert advised(read, text, flag).quotes("closes") == {(DAY, "A"): "2"}


@pytest.mark.parametrize(
    "text",
    [
        f"A 万向某某(000999) 日线 不复权\n日期,代码,收盘,成交量\n{DAY},A,2,7",
        f"Prices are not adjusted\ndate,code,close,volume,adjustflag,adj_factor\n{DAY},A,2,7,3,1",
        f"复权方式,不复权\nAdjusted: No\ndate,code,close,volume\n{DAY},A,2,7",
        f"Daily adjusted series\ndate,code,close,adj close,volume\n{DAY},A,2,1,7",
        f"Date,Symbol,Security,Close,Volume\n{DAY},A,Alder Mills,2,7",
        f"date,security,ticker,close,volume\n{DAY},A,ALDR,2,7",
        f"date,PERMNO,PRC,VOL\n{DAY},A,-2.0,7\n{NEXT},A,0,-99",
    ],
)
def test_an_ordinary_file_needs_no_option(read, text):
    found = read(text)
    assert (found.quotes("closes"), found.quotes("volumes")) == ({(DAY, "A"): "2"}, {(DAY, "A"): "7"})


@pytest.mark.parametrize(
    ("title", "headings", "cells", "volume"),
    [
        ("", "Volume ('000)", "1.5", "1500"),
        ("", "Volume (M)", "2M", "2000000"),
        ("", "成交量(手)", "15", "1500"),
        ("Volume in millions\n", "Volume", "1.5", "1500000"),
        ("", "成交量,成交额", "15,3010", "1500"),
        ("", "成交量,成交额", "15,30.1", "15"),
        ("", "vol,amount", "15,3.01", "1500"),
    ],
)
def test_a_volume_is_in_shares(read, title, headings, cells, volume):
    assert read(f"{title}date,code,close,{headings}\n{DAY},A,2,{cells}").quotes("volumes") == {(DAY, "A"): volume}


def test_a_dividend_in_pence_keeps_its_currency(read):
    found = read(f"Date,Close,Dividend (p)\n{DAY},2,12.5", security="A", actions=True)
    assert found.of("dividend") == [{"security": "A", "ex_date": DAY, "amount": "12.5", "currency": "GBX"}]


@pytest.mark.parametrize("top", ["Date,A,,B", "Date,A,Date,B", "Date,A,Date.1,B", "A,,B,\nDate,PX_LAST,Date,PX_LAST"])
def test_each_close_goes_by_its_own_dates(read, top):
    found = read(f"{top}\n{DAY},1,{NEXT},2\n,,2024-03-18,3")
    assert found.quotes("closes") == {(DAY, "A"): "1", (NEXT, "B"): "2", ("2024-03-18", "B"): "3"}


@pytest.mark.parametrize(
    ("top", "row"),
    [
        (",A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST", "1,#N/A N/A"),
        (",A,,B,\nDates,PX_VOLUME,PX_LAST,PX_VOLUME,PX_LAST", "9,1,9,#N/A N/A"),
        (",A,B\n,甲公司,乙公司\n日期,收盘价,收盘价", "1,"),
    ],
)
def test_tickers_may_stand_above_the_fields(read, top, row):
    assert read(f"{top}\n{DAY},{row}").quotes("closes") == {(DAY, "A"): "1"}


def test_a_days_file_takes_its_date_from_the_option(read):
    found = read("code,close\nA,2", date=datetime.date.fromisoformat(DAY))
    assert found.quotes("closes") == {(DAY, "A"): "2"}


def test_a_column_of_units_needs_the_factor(read):
    text = f"date,code,close,Unit\n{DAY},A,200,pence"
    with pytest.raises(InvalidError, match="--unit close="):
        read(text)
    assert read(text, units=units_from(["close=0.01"])).quotes("closes") == {(DAY, "A"): "2"}
