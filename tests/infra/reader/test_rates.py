"""Made-up tables of exchange rates, in central banks' layouts."""

import re
import shlex

import pytest

from indexledger.domain.errors import InvalidError
from indexledger.infra.reader.options import units_from, where_from

DAY = "2024-03-14"
FED = (
    "Series Description,POUND,KRONA\nUnit:,Currency:_Per_GBP,Currency:_Per_USD\nMultiplier:,0.01,1\nCurrency:,USD,SEK\n"
    f"Time Period,RXI$US_N.B.UK,SERIES_2\n{DAY},1.27,10.3"
)
AUSTRALIA = (
    "F11.1 EXCHANGE RATES\nTitle,A$1=USD,Trade-weighted Index May 1970 = 100,A$1=JPY\nUnits,USD,Index,JPY\n"
    "Publication date,15-Mar-2024,15-Mar-2024,15-Mar-2024\nSeries ID,FXRUSD,FXRTWI,FXRJY\n14-Mar-2024,0.66,61.5,97.8"
)
NORWAY = (
    "BASE_CUR;Base Currency;QUOTE_CUR;TENOR;UNIT_MULT;Unit Multiplier;TIME_PERIOD;OBS_VALUE\n"
    f"SEK;Swedish krona;NOK;SP;2;Hundreds;{DAY};101,5\nUSD;US dollar;NOK;SP;0;Units;{DAY};10,5"
)
SWISS = f"Date;D0;D1;Value\n{DAY};M0;EUR1;0.96\n{DAY};M0;JPY100;0.59"
YUAN = f"日期,美元,欧元,日元,林吉特\n{DAY},710.5,776.1,4.81,65.9"
EURO = f"Date,USD,JPY,HKD\n{DAY},1.09,161.7,8.53"
SIDES = f"date,pair,side,rate\n{DAY},USDJPY,bid,147.9\n{DAY},USDJPY,mid,148\n2024-03-15,USDJPY,mid,149"

READ = [
    (FED, "GBPUSD", "1.27"),
    (FED, "USDSEK", "10.3"),
    (AUSTRALIA, "AUDJPY", "97.8"),
    (NORWAY, "SEKNOK", "1.015"),
    (NORWAY, "USDNOK", "10.5"),
    (SWISS, "JPYCHF", "0.0059"),
    (EURO, "EURHKD", "8.53"),
    (f"单位:人民币/100外币\n{YUAN}", "USDCNY", "7.105"),
    (f"日期,USD/CNY,100JPY/CNY\n{DAY},7.1,4.81", "JPYCNY", "0.0481"),
    (f"日期,美元/人民币,100日元/人民币\n{DAY},7.1,4.81", "USDCNY", "7.1"),
    (f"日期,货币名称,现汇买入价,中行折算价\n{DAY},美元,7.08,7.1\n{DAY},欧元,7.7,7.76", "EURCNY", "7.76"),
    (f"Date,US$ into Sterling\n{DAY},1.27", "GBPUSD", "1.27"),
    (f"Date,INR / 1 USD,INR / 100 JPY\n{DAY},82.9,56.1", "JPYINR", "0.561"),
    (f"Date,INR / 1 USD,INR / 100 JPY\n{DAY},82.9,56.1", "USDINR", "82.9"),
    ("Datum|1 EUR|100 JPY\n14.03.2024|25,20|15,60", "JPYCZK", "0.156"),
    (f"Date,Currency,Amount,Code,Rate\n{DAY},lira,100,TRY,71.5\n{DAY},euro,1,EUR,25.2", "TRYCZK", "0.715"),
    (f"Date,Rate (per 100)\n{DAY},71.5", "TRYCZK", "0.715"),
    (f"Date,EUR,TRY\nUnit,1,100\n{DAY},25.2,71.5", "TRYCZK", "0.715"),
    (f"Date,EUR,TRY\n{DAY},25.2,71.5\nTRY is quoted per 100 units", "TRYCZK", "0.715"),
    (f"Date,EUR,TRY\n{DAY},25.2,71.5\nTRY is quoted per 100 units", "EURCZK", "25.2"),
    (f"Date,HKD per 1000 KRW\n{DAY},5.9", "KRWHKD", "0.0059"),
    (f"end_of_day,usd,jpy\n{DAY},7.82,0.0529", "JPYHKD", "0.0529"),
    (f"Date,USD/JPY bid,USD/JPY mid,USD/JPY 1M\n{DAY},147.9,148,147.3", "USDJPY", "148"),
    (f"Date,Open,Close,Volume (USD)\n{DAY},147,148,5", "USDJPY", "148"),
    (f"Date,USD,EUR,JPY\n{DAY},1,0.92,148", "USDJPY", "148"),
    (f"Date,USD,UAH,JPY\n{DAY},1.09,42,161", "EURUAH", "42"),
    (f"人民币汇率中间价(100外币)\n日期,美元,港元\n{DAY},710,90.8", "HKDCNY", "0.908"),
    (f"Date,US dollar/Euro\n{DAY},1.09", "EURUSD", "1.09"),
]


@pytest.mark.parametrize(("text", "pair", "rate"), READ)
def test_a_rate_is_stored_for_one_unit(read, text, pair, rate):
    assert read(text, pair=pair).quotes("rates") == {(DAY, pair): rate}


@pytest.mark.parametrize(("text", "pair", "rate"), READ)
def test_no_rate_is_stored_upside_down(read, text, pair, rate):
    if "(per 100)" not in text and text != f"Date,USD,EUR,JPY\n{DAY},1,0.92,148":
        with pytest.raises(InvalidError, match=r"table\.csv"):
            read(text, pair=pair[3:] + pair[:3])


@pytest.mark.parametrize(
    "text",
    sorted(
        {text for text, _, _ in READ} | {f"Datum;Code;Kurs\n{DAY};USD;1,09", f"date,pair,bid,ask\n{DAY},USDJPY,147,148"}
    ),
)
def test_a_table_of_rates_never_gives_closes(read, text):
    try:
        assert not read(text).quotes("closes")
    except InvalidError as error:
        assert "--pair" in str(error) or "--column" in str(error)


def test_a_table_that_names_all_its_pairs_needs_no_option(read):
    assert read(FED).quotes("rates") == {(DAY, "GBPUSD"): "1.27", (DAY, "USDSEK"): "10.3"}


@pytest.mark.parametrize(
    "text",
    [
        f"Date,COP,NOK,RAND\n{DAY},1,2,3",
        f"Date,Dollar Tree,Euro Stoxx 50 in USD,AAPL (USD)\n{DAY},1,2,3",
        f"Prices in USD\nDate,A,BRK/B,C\nCurrency,USD,USD,USD\n{DAY},1,2,3",
        f"date,ticker,currency,close\n{DAY},A,USD,1\n{DAY},B,EUR,2\n{DAY},C,USD,3",
    ],
)
def test_securities_that_sound_like_currencies_stay_securities(read, text):
    assert sorted(read(text).quotes("closes").values()) == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (EURO, {}, "third currency"),
        (EURO, {"columns": {"rate": "HKD"}}, "third currency"),
        (f"Date,JPY,HKD\n{DAY},161.7,8.53", {}, "--pair EURHKD"),
        (f"Units per euro\nDate,HKD\n{DAY},7.9", {}, "EURHKD"),
        (f"Source: European Central Bank\nDate,HKD\n{DAY},7.9", {}, "not of USDHKD"),
        (f"date,currency,rate\n{DAY},USD,1.09\n{DAY},HKD,8.53", {}, "third currency"),
        (f"date,time of fix,rate\n{DAY},10:00,7.81\n{DAY},16:00,7.82", {}, "--where"),
        (f"date,rate\n{DAY} 10:00,7.81\n{DAY} 16:00,7.82", {}, "one row a day"),
        (f"Series,X\nMultiplier:,0.5\nDate,HKD\n{DAY},7.81", {}, "--unit"),
        (f"Rates against the euro\nDate,HKD\n{DAY},7.9", {}, "not of USDHKD"),
        (f"date,type,rate\n{DAY},Bid,7.81\n2024-03-15,Ask,7.82", {}, "--where"),
        (f"date,tenor,rate\n{DAY},1M,7.81", {}, "--where"),
    ],
)
def test_another_rate_is_not_taken_for_the_pairs(read, text, options, cause):
    with pytest.raises(InvalidError, match=cause):
        read(text, pair="USDHKD", **options)


@pytest.mark.parametrize(
    ("text", "pair", "right", "rate"),
    [
        (YUAN, "USDCNY", "USDCNY", "7.105"),
        (YUAN, "MYRCNY", "CNYMYR", "0.659"),
        (f"Date,HKD/USD\n{DAY},7.8", "HKDUSD", "USDHKD", "7.8"),
        (f"单位:人民币/100外币\n{YUAN}", "MYRCNY", "CNYMYR", "0.659"),
        (SIDES, "USDJPY", "USDJPY", "148"),
    ],
)
def test_the_advice_of_a_refusal_gives_the_right_rate(read, text, pair, right, rate):
    with pytest.raises(InvalidError) as refusal:
        read(text, pair=pair)
    advice = dict(reversed(re.findall(r'--(\w+) ("[^"]*"|\S+?)(?:\.? |$)', str(refusal.value))))
    units, where = (shlex.split(advice.get(name, "")) for name in ("unit", "where"))
    found = read(text, pair=advice.get("pair", pair), units=units_from(units), where=where_from(where))
    assert found.quotes("rates")[DAY, right] == rate


def test_a_repeat_that_nothing_tells_apart_is_a_correction(read):
    found = read(f"date,pair,rate\n{DAY},USDJPY,147\n{DAY},USDJPY,148")
    assert found.quotes("rates") == {(DAY, "USDJPY"): "148"}
    assert "the later row stands" in found.notes


def test_series_side_by_side_keep_their_own_dates(read):
    text = f"Date,EURUSD,Date,USDJPY\n{DAY},1.09,2024-03-15,148"
    assert read(text).quotes("rates") == {(DAY, "EURUSD"): "1.09", ("2024-03-15", "USDJPY"): "148"}
    assert read(text, pair="USDJPY").quotes("rates") == {("2024-03-15", "USDJPY"): "148"}
