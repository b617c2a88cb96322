"""What a user says about a file, dates that read two ways, and the limits. All data is made up."""

import datetime
import gzip
import zipfile
from decimal import Decimal

import pandas as pd
import pytest

from indexledger.domain.errors import InvalidError
from indexledger.infra.reader import packing, vendors
from indexledger.infra.reader.options import Options

DAY = datetime.date(2024, 3, 12)
BOARDS = "Date,Symbol,Board,Close\n2024-03-12,A,main,10\n2024-03-12,A,odd,900\n2024-03-12,B,Second,20\n"


def days(found):
    return sorted(day for day, _ in found.quotes("closes"))


def column(*cells, heading="Date,Close"):
    return heading + "\n" + "".join(f'"{cell}",{10 + at}\n' for at, cell in enumerate(cells))


def test_where_keeps_rows_with_any_of_its_values(read):
    found = read(BOARDS, where={"board": ("main", "second")})
    assert found.quotes("closes") == {("2024-03-12", "A"): "10", ("2024-03-12", "B"): "20"}
    assert 'left out "odd"' in found.notes


def test_where_applies_to_a_plain_wide_table(read):
    assert days(read("Date,A\n2024-03-12,1\n2024-03-13,2\n", where={"Date": ("2024-03-13",)})) == ["2024-03-13"]


@pytest.mark.parametrize(
    ("where", "said"), [({"Board": ("x",)}, 'keeps no row; "Board" has .*"main"'), ({"Bord": ("x",)}, 'names "Bord"')]
)
def test_a_where_that_cannot_be_meant_is_refused(read, where, said):
    with pytest.raises(InvalidError, match=said):
        read(BOARDS, where=where)


@pytest.mark.parametrize(
    "text", ["Closes\nCode,Close\n0050,84.3\nSource: made up\n", "Code,Time,Close\n0050,15:00,84.3\n"]
)
def test_date_gives_a_file_its_day(read, text):
    assert read(text, date=DAY).quotes("closes") == {("2024-03-12", "0050"): "84.3"}


def test_a_file_with_no_dates_is_told_of_date_and_one_with_other_dates_refuses_it(read):
    with pytest.raises(InvalidError, match="--date"):
        read("Code,Close\n0050,84.3\n")
    with pytest.raises(InvalidError, match=r"row 3.*is not 2024-03-12"):
        read(column("2024-03-12", "2024-03-13"), security="A", date=DAY)


@pytest.mark.parametrize(("date", "close"), [("20240312", "37.5"), ("2024-03-12", "37"), ("45363", "37.5")])
def test_a_file_with_no_header_keeps_its_first_row(read, date, close):
    text = f"{date},36,{close}\n2024-03-13,37,38\n"
    for columns in {}, {"date": date, "close": close}:
        with pytest.raises(InvalidError, match="--no-header"):
            read(text, security="A", columns=columns)
    found = read(text, security="A", header=False, columns={"date": "1", "close": "3"})
    assert found.quotes("closes") == {("2024-03-12", "A"): close, ("2024-03-13", "A"): "38"}


@pytest.mark.parametrize("corner", ["", "Date"])
def test_tickers_that_are_numbers_are_still_a_header(read, corner):
    assert len(read(f"{corner},600001,000002\n2024-03-12,1.5,2\n").quotes("closes")) == 2


def test_a_refusal_lists_the_headings_and_not_a_fuller_row_of_data(read):
    with pytest.raises(InvalidError, match='seem to be "", "foo", "bar"'):
        read(",foo,bar\n0,X,1.5\n1,Y,2.5\n", index="X", effective=DAY)


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "2024-03-13,三",
            "2024/03/13(水)",
            "2024年3月13日 星期三",
            "2024.03.13 (수)",
            "2024-03-13 Wed",
            "20240313 周三",
        ],
        *["Mi, 13.03.2024", "13 Mar 2024, Wednesday", "Wed 3/13/2024", "Mar 13, 2024", "113/03/13", "民國113年3月13日"],
    ],
)
def test_weekdays_and_taiwans_years(read, cell):
    assert days(read(column(cell), security="A")) == ["2024-03-13"]


def test_two_digits_of_taiwans_years_are_settled_by_the_file_or_the_user(read):
    assert days(read(column("99/12/31", "100/01/03"), security="A")) == ["2010-12-31", "2011-01-03"]
    assert days(read("99年03月\n" + column("99/03/15"), security="A")) == ["2010-03-15"]
    assert days(read(column("99/03/15"), security="A")) == ["1999-03-15"]
    doubtful = column("99/03/15", heading="日期,收盤價")
    with pytest.raises(InvalidError, match="--dates roc"):
        read(doubtful, security="A")
    assert days(read(doubtful, security="A", dates="roc")) == ["2010-03-15"]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Asia/Kolkata", "Europe/Berlin", "Europe/Moscow", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["csv", "parquet", "naive", "unix"])
def test_midnights_turned_into_utc_are_refused_until_the_zone_is_given(read, zone, form):
    index = pd.date_range("2024-03-11", periods=2, tz=zone, name="date").tz_convert(None if form == "naive" else "UTC")
    frame = pd.DataFrame({"A": [1, 2]}, index)
    save = {"parquet": frame.to_parquet, "unix": column(*(int(at.timestamp()) for at in index))}.get(form, frame.to_csv)
    with pytest.raises(InvalidError, match="--timezone"):
        read(save, security="A")
    assert days(read(save, security="A", timezone=zone)) == ["2024-03-11", "2024-03-12"]


def test_one_evenings_midnight_in_utc_is_refused_on_a_weekday_too(read):
    with pytest.raises(InvalidError, match="--timezone"):
        read(column("2024-03-12T16:00:00Z"), security="A")


@pytest.mark.parametrize(
    "time", ["T20:00:00Z", "T13:30:00Z", "T04:00:00Z", " 16:00", " 00:00:00+09:00", " 15:00:00+09:00"]
)
def test_ordinary_times_are_taken_as_written(read, time):
    assert days(read(column(f"2024-03-12{time}"), security="A")) == ["2024-03-12"]


def test_a_table_of_another_kind_is_refused_once_and_a_few_bad_rows_are_not(read):
    def table(bad, good):
        return "Date,Symbol,Close\n" + "".join(
            f"2024-03-12,S{at},{'high' if at < bad else 5}\n" for at in range(bad + good)
        )

    with pytest.raises(InvalidError, match=r"row 2.*49 more fail"):
        read(table(50, 2))
    assert len(read(table(50, 50), rejected=50).quotes("closes")) == 50


def test_a_heading_can_say_that_times_are_in_utc(read):
    with pytest.raises(InvalidError, match="--timezone"):
        read(column("2024-03-12 15:00", heading="Date (UTC),Close"), security="A")


def test_seven_digits_are_taiwans_date_only_if_something_says_so(read):
    with pytest.raises(InvalidError, match="--dates roc"):
        read(column("1130312"), security="A")
    assert days(read(column("1130312"), security="A", dates="roc")) == ["2024-03-12"]


@pytest.mark.parametrize("options", [{"units": {"price": Decimal(2)}}, {"effective": DAY}])
def test_an_option_that_would_do_nothing_to_prices_is_refused(read, options):
    with pytest.raises(InvalidError, match=r"--unit names price|--effective is for"):
        read(column("2024-03-12"), security="A", **options)


def test_the_column_that_chooses_a_wide_tables_rows_is_no_security(read):
    found = read("Date,Kind,A\n2024-03-12,x,1\n2024-03-12,y,2\n", where={"Kind": ("x",)})
    assert found.quotes("closes") == {("2024-03-12", "A"): "1"}


def zipped(text, *names):
    def save(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.writestr(name, text)

    return save


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("UNPACKED", gzip.compress(b"1\n" * 2**20)),
        ("UNPACKED", zipped("1\n" * 2**20, "a.csv")),
        ("HELD", zipped("1" * 2**20, "a.xml", "b.xml")),
        ("HELD", lambda path: pd.DataFrame({"A": [1] * 2**18}).to_parquet(path)),
        ("HELD", "[\n" + "1,\n" * 2**19 + "1]"),
        ("LINE", gzip.compress(b"{}\n" + b"1" * 2**21)),
        ("LINE", "Date,A\n" + "1" * 2**21 + "\n"),
    ],
    ids=["gzip", "zip", "workbook", "parquet", "json", "packed line", "line"],
)
def test_a_file_beyond_a_limit_is_refused(read, monkeypatch, limit, content):
    monkeypatch.setattr(packing, limit, 2**20)
    with pytest.raises(InvalidError, match="more than 1 MiB"):
        read(content)


def test_a_sheet_with_a_stray_cell_far_away_is_refused(read):
    with pytest.raises(InvalidError, match="reaches XFD1048576"):
        read(zipped('<worksheet><dimension ref="A1:XFD1048576"/>', "sheet1.xml", "other.xml"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("INDEXLEDGER_VENDORS", str(tmp_path))
    return tmp_path


def test_saved_options_come_back_without_the_files_day_and_under_what_is_typed(folder):
    habits = {"header": False, "ignore": ('a "b"',), "where": {"板块": ("主板",)}, "units": {"close": Decimal("0.01")}}
    vendors.save("万得", Options(security="A", date=DAY, dates="dmy", columns={"close": "5"}, **habits))
    found = vendors.with_saved("万得", Options(dates="mdy", columns={"date": "1"}))
    assert found == Options(dates="mdy", columns={"close": "5", "date": "1"}, **habits)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("../v", "", "cannot be a vendor's name"),
        ("w", "", 'no options are saved as "w"; there are v'),
        ("v", "date = 2024-03-12", 'v.toml: "date" is no option'),
        ("v", "dates = 3", "v.toml: dates"),
        ("v", 'dates = "x"', "v.toml.*is not dmy"),
        ("v", "units.close = 0", "v.toml.*factor"),
        ("v", "dates", "v.toml.*line|v.toml.*end of"),
    ],
)
def test_a_bad_vendor_is_named(folder, name, text, said):
    (folder / "v.toml").write_text(text)
    with pytest.raises(InvalidError, match=said):
        vendors.with_saved(name, Options())
