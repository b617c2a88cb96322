"""Vendors' tables of corporate actions, with made-up values."""

from decimal import Decimal

import pytest

from indexledger import InvalidError, Ledger

DAY = "2024-03-14"


def terms(found):
    skipped = ("id", "security", "ex_date")
    return [" ".join(str(value) for name, value in one.items() if name not in skipped) for one in found.messages]


@pytest.mark.parametrize(
    ("heading", "cell", "currency", "right"),
    [
        ("Dividend (pence)", "12.5", "GBP", "dividend 0.125 GBP"),
        ("Dividend (p)", "12.5", "", "dividend 0.125 GBP"),
        ("Amount (cents)", "40", "ZAc", "dividend 0.4 ZAR"),
        ("Amount (US cents)", "40", "", "dividend 0.4 USD"),
        ("Dividend per 100 shares", "40", "", "dividend 0.4"),
        ("每10股派息(元)", "1.5", "", "dividend 0.15"),
        ("Amount (USD)", "2", "", "dividend 2 USD"),
        ("Amount", "£0.5", "", "dividend 0.5 GBP"),
        ("Amount ($ per share)", "$0.5", "", "dividend 0.5"),
        ("Dividend (gross)", "2", "GBp", "dividend 2 GBp"),
    ],
)
def test_a_dividends_unit_is_applied(read, heading, cell, currency, right):
    assert terms(read(f"Ticker,Ex Date,{heading},Currency\nA,{DAY},{cell},{currency}")) == [right]


@pytest.mark.parametrize(
    "text",
    ["Dividends in pence\nTicker,Ex Date,Amount\n{}", "Ticker,Ex Date,Amount\n,,pence\n{}"],
    ids=["title", "row of units"],
)
def test_a_unit_may_be_outside_the_heading(read, text):
    assert terms(read(text.format(f"A,{DAY},12.5"))) == ["dividend 0.125 GBP"]


@pytest.mark.parametrize("heading", ["Dividend (cents)", "Dividend %", "Dividend (net)", "Dividend (adj.)", "派息"])
def test_an_amount_in_doubt_is_refused_until_its_unit_is_given(read, heading):
    text = f"Ticker,Ex Date,{heading}\nA,{DAY},40"
    with pytest.raises(InvalidError, match=r"--unit amount=|--column .amount="):
        read(text)
    assert terms(read(text, units={"amount": Decimal("0.01")})) == ["dividend 0.4"]


def test_the_gross_amount_is_taken_beside_the_net(read):
    assert terms(read(f"Ticker,Ex Date,Dividend (net),Dividend (gross)\nA,{DAY},1.7,2")) == ["dividend 2"]


def test_currencies_that_disagree_are_rejected(read):
    read(f"Ticker,Ex Date,Dividend (pence),Currency\nA,{DAY},12,USD", rejected=1)


def test_another_date_does_not_stand_in_for_a_missing_ex_date(read):
    assert "ex_date is missing" in read(f"Ticker,Date,Ex Date,Amount\nA,{DAY},,1", rejected=1).reasons[0]
    with pytest.raises(InvalidError, match="payment"):
        read(f"Ticker,Date (payment),Amount\nA,{DAY},1", type="dividend")


def test_a_status_or_a_remark_can_keep_a_dividend_out(read):
    rows = f"A,{DAY},1,Confirmed,\nB,{DAY},2,Cancelled,\nC,{DAY},3,Estimated,\nD,{DAY},4,,Cancelled by the board"
    found = read(f"Ticker,Ex Date,Amount,Status,Notes\n{rows}", rejected=2)
    assert terms(found) == ["dividend 1"]
    assert "proposals" in found.notes


def test_equal_instalments_do_not_become_one_in_silence(read):
    text = f"security,ex_date,amount,pay date\nA,{DAY},1.5,2024-04-01\nA,{DAY},1.5,2024-0{{}}-01"
    assert '"pay date"' in read(text.format(5), rejected=1).reasons[0]
    assert "row 3 repeats row 2" in read(text.format(4)).notes


@pytest.mark.parametrize(
    ("words", "right"),
    [
        ("Final Dividend - Rs. - 21.5000", ["dividend 21.5"]),
        ("AGM/DIV-RE 0.50 PER SH", ["dividend 0.5"]),
        ("Dividend Rs 2/- Per Share And Special Dividend Rs.3 Per Share", ["dividend 2", "dividend 3 True"]),
        ("Bonus issue 1:3", ["stock_dividend 1 3"]),
        ("Face Value Split (Sub-Division) - From Rs 10/- Per Share To Re 1/- Per Share", ["split 10 1"]),
        ("ANNUAL GENERAL MEETING", []),
        ("10送3转2派1.5", ["dividend 0.15", "stock_dividend 5 10"]),
        ("每10股转增4股派2.00元(含税,扣税后1.80元)", ["dividend 0.2", "stock_dividend 4 10"]),
        ("不分配不转增", []),
    ],
)
def test_plain_terms_in_words_are_taken(read, words, right):
    assert terms(read(f'Symbol,Ex Date,Purpose\nA,{DAY},"{words}"')) == right


@pytest.mark.parametrize(
    "words",
    [
        "Interim Dividend",
        "Dividend 40%",
        "Dividend Rs .50",
        "Bonus Debentures 1:1",
        "Rights 1:5 @ Premium Rs 90",
        "AGM/DIV-RS 2/SPL DIV-RS 1",
        "10派1.5港元",
        "10派1.35元(税后)",
        "10送2配3",
    ],
)
def test_other_terms_are_listed(read, words):
    assert words in read(f"Symbol,Ex Date,Purpose\nA,{DAY},{words}", rejected=1).reasons[0]


def test_an_action_under_several_series_counts_once(read):
    rows = [f"{series},ASH,Ash Mills {series},{DAY},DIV - RS 2 PER SH" for series in ("BE", "EQ", "P1")]
    found = read("\n".join(["SERIES,SYMBOL,SECURITY,EX_DT,PURPOSE", *rows]), rejected=1)
    assert found.of("dividend") == [{"security": "ASH", "ex_date": DAY, "amount": "2"}]
    assert '"P1"' in found.reasons[0]


@pytest.mark.parametrize(
    "text",
    [
        ",ts_code,end_date,ann_date,div_proc,stk_div,stk_bo_rate,stk_co_rate,cash_div,cash_div_tax,record_date,ex_date\n"
        "0,600001.SH,20231231,20240201,预案,0.5,0.3,0.2,0,0.15,,\n"
        "1,600001.SH,20231231,20240201,实施,0.5,0.3,0.2,0.135,0.15,20240313,20240314",
        "code,dividOperateDate,dividCashPsBeforeTax,dividCashPsAfterTax,dividStocksPs,dividCashStock,"
        f"dividReserveToStockPs\nsh.600001,{DAY},0.15,0.135或0.15,0.3,10送3转2派1.5元(含税),0.2",
        f"代码,名称,送转股份-送转总比例,现金分红-现金分红比例,现金分红-股息率,除权除息日,方案进度\n600001,某某,5,1.5,0.01,{DAY},实施分配",
        f"证券代码,除权除息日,每10股送股,每10股转增,每10股派息(税前)\n600001,{DAY},3,2,1.5",
    ],
    ids=["tushare", "baostock", "eastmoney", "per ten"],
)
def test_a_chinese_plan_in_figures_gives_cash_before_tax_and_all_new_shares(read, text):
    assert terms(read(text)) == ["dividend 0.15", "stock_dividend 5 10"]


def test_words_and_figures_must_agree(read):
    assert "differ" in read(f"代码,除权除息日,每股派息,分红方案\n600001,{DAY},0.2,10派1.5", rejected=1).reasons[0]


def test_a_b_shares_dividend_is_in_yuan(read):
    assert terms(read(f"代码,除权除息日,分红方案\n900999,{DAY},10派1.5元")) == ["dividend 0.15 CNY"]


def test_a_dividend_that_was_stored_without_its_headings_currency_is_still_a_duplicate(tmp_path):
    path = tmp_path / "dividends.csv"
    path.write_text(f"Ticker,Ex Date,Amount (EUR)\nA,{DAY},2")
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.ingest({"type": "dividend", "security": "A", "ex_date": DAY, "amount": 2})
        assert ledger.ingest(path).duplicates == 1
        assert ledger.ingest(path, revise=True).accepted == 1


def test_a_plan_with_only_unknown_terms_is_not_taken_for_an_empty_one(read):
    assert "配股" in read(f"代码,除权除息日,每股送股,每股配股\n600001,{DAY},0,0.3", rejected=1).reasons[0]


def test_a_dividend_that_a_remark_calls_special_is_not_taken_as_regular(read):
    read(f"Ticker,Ex Date,Amount,Frequency\nA,{DAY},9,Special", rejected=1)


def test_one_securitys_dividends_are_held_to_the_same_rules(read):
    with pytest.raises(InvalidError, match="net"):
        read(f"Date,Dividend (net)\n{DAY},1", security="A")
    assert "row 3 repeats row 2" in read(f"Date,Dividends\n{DAY},1\n{DAY},1", security="A").notes
