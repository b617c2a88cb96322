"""Tables of actions and of securities."""

import pytest

from indexledger import InvalidError

DAY = "2024-03-14"
ABOUT = {"security": "SUM", "ex_date": DAY}
ACTIONS = "Symbol,Action,Ex Date,Ratio,Amount,Pay Date\n"


def test_a_table_of_actions_may_use_a_vendors_words(read):
    found = read(f"{ACTIONS}SUM,Stock Split,{DAY},3-for-2,,\nSUM,Special Dividend,14 Mar 2024,,$1.50,2024-04-01")
    assert found.of("split") == [ABOUT | {"new": "3", "old": "2"}]
    assert found.of("dividend") == [ABOUT | {"amount": "1.5", "special": True}]
    assert 'no use of "Pay Date"' in found.notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"ticker,ex_date,amount\nSUM,{DAY},0.24", {}),
        (f"Date,Dividends\n{DAY},0.24", {"security": "SUM"}),
        ("Ex/EFF Date,Type,Cash Amount,Record Date\n03/14/2024,Cash,$0.24,03/15/2024", {"security": "SUM"}),
        (f"symbol,date,amount\nSUM,{DAY},0.24\nB,{DAY},9", {"security": "SUM", "type": "dividend"}),
    ],
)
def test_a_table_of_dividends_needs_no_column_of_types(read, text, options):
    assert read(text, **options).of("dividend") == [ABOUT | {"amount": "0.24"}]


@pytest.mark.parametrize(("kind", "ratio"), [("Reverse Split", "10"), ("Split", "2:0"), ("Bonus Issue", "1:2")])
def test_a_ratio_that_may_be_upside_down_is_rejected(read, kind, ratio):
    assert read(f"{ACTIONS}A,{kind},{DAY},{ratio},,", rejected=1).messages == []


def test_two_headings_for_one_field_are_refused(read):
    with pytest.raises(InvalidError, match="two columns"):
        read(f"type,security,ex_date,amount,Amount\ndividend,A,{DAY},1,2")


def test_an_unknown_column_is_an_error_until_it_is_ignored(read):
    text = f"type,security,ex_date,amount,specail\ndividend,SUM,{DAY},1,true"
    assert 'did you mean "special"? (--ignore' in read(text, rejected=1).reasons[0]
    assert read(text, ignore=("specail",)).of("dividend") == [ABOUT | {"amount": "1"}]


def test_an_unknown_heading_may_have_brackets(read):
    assert "Tax" in read(f"type,security,ex_date,amount,Tax [%]\ndividend,A,{DAY},1,15", rejected=1).reasons[0]


def test_a_list_of_securities_needs_no_column_of_types(read):
    found = read("Security;Country;Shares Outstanding;Free Float\n0700;na;1.200.000;85,5%\nTotal;;1.200.000;")
    assert found.of("security") == [{"security": "0700", "country": "NA", "shares": "1200000", "float": "0.855"}]


@pytest.mark.parametrize(
    ("ratio", "new", "old"),
    [
        ("10000:10306", 5000, 5153),
        ("1.0306", 5153, 5000),
        ("1.4999", 14999, 10000),
        ("0.33", 33, 100),
        ("0.333333", 1, 3),
        ("0.1428572", 1, 7),
        ("0.0667", 1, 15),
        ("7.000007", 7, 1),
        ("0.6667:1", 2, 3),
    ],
)
def test_only_a_visibly_rounded_factor_is_mended(read, ratio, new, old):
    assert read(f"{ACTIONS}SUM,Split,{DAY},{ratio},,").of("split") == [ABOUT | {"new": str(new), "old": str(old)}]
