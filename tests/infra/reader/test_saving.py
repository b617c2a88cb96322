"""However a table is saved and spelt, it gives the same closes, or is refused by name."""

import gzip
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from indexledger import InvalidError

DAY = "2024-03-14"
CLEAN = f"date,security,close\n{DAY},NA,1234.5\n{DAY},0700,7\n{DAY},Né,8\n"
CLOSES = {(DAY, "NA"): "1234.5", (DAY, "0700"): "7", (DAY, "Né"): "8"}
FRAME = pd.DataFrame({"date": pd.Timestamp(DAY), "security": ["NA", "0700", "Né"], "close": [1234.5, 7, 8]})


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("prices.csv", CLEAN)


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "  ", " , ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n", ",\n")},
    "title and note": f"Closes for March\nDate,{DAY}\n\n{CLEAN}Total,,1249.5\nSource: made up\n",
    "capitals": CLEAN.replace("date,security,close", "DATE,Ticker,CLOSE (USD)"),
    "formula": CLEAN.replace("0700", '="0700"'),
    "apostrophe": CLEAN.replace("0700", "'0700"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped,
    "parquet": FRAME.to_parquet,
    "parquet of periods": FRAME.set_index("date").to_period("D").to_parquet,
    "parquet of float32": FRAME.astype({"close": "float32"}).to_parquet,
    **{
        f"json {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("records", "split", "columns", "table")
    },
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(read, how):
    assert read(SAVED[how]).quotes("closes") == CLOSES


def test_a_workbook_with_two_tables_needs_the_sheet_named(read):
    def save(path):
        with pd.ExcelWriter(path, engine="xlsxwriter") as book:
            FRAME.assign(close=1).to_excel(book, sheet_name="Old")
            FRAME.to_excel(book, sheet_name="New", startrow=3, index=False)

    with pytest.raises(InvalidError, match="--sheet"):
        read(save, "book.xlsx")
    assert read(save, "book.xlsx", sheet="New").quotes("closes") == CLOSES


def test_an_xml_workbook_is_read_though_it_is_not_well_formed(read):
    rows = [["S&P"], *(line.split(",") for line in CLEAN.splitlines())]
    cell = '<ss:Cell><ss:Data ss:Type="String">{}</ss:Data></ss:Cell>'
    body = "".join(f"<ss:Row>{''.join(map(cell.format, row))}</ss:Row>" for row in rows)
    text = (
        '\ufeff<?xml version="1.0"?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<ss:Worksheet ss:Name="Prices"><ss:Table>{body}</ss:Table></ss:Worksheet></ss:Workbook>'
    )
    assert read(text, "fund.xls").quotes("closes") == CLOSES


@pytest.mark.parametrize("cell", ["1,234.50", "1.234,50", "1 234,5", "1'234.5", "$1,234.5", "1234,5 €", "1.2345E3"])
def test_a_number_may_be_spelt_in_any_usual_way(read, cell):
    assert read(f"date;A\n{DAY};{cell}\n").quotes("closes") == {(DAY, "A"): "1234.5"}


@pytest.mark.parametrize(
    "cell",
    [
        "14/03/2024",
        "3/14/24",
        "20240314",
        "14-MAR-2024",
        "March 14, 2024",
        "2024年3月14日",
        "45365",
        f"{DAY}T00:00+09:00",
    ],
)
def test_a_date_may_be_spelt_in_any_usual_way(read, cell):
    settled = {"dates": "mdy"} if cell == "3/14/24" else {}
    assert read(f"date;A\n{cell};5\n", **settled).quotes("closes") == {(DAY, "A"): "5"}


@pytest.mark.parametrize(
    ("row", "named", "option", "expected"),
    [
        ("03/04/2024;5", 'row 2: "03/04/2024".*--dates', {"dates": "dmy"}, ("2024-04-03", "5")),
        (f"{DAY};1,234", 'row 2: in "1,234".*--decimal', {"decimal": "point"}, (DAY, "1234")),
        (f"{DAY};1.234", 'row 2: in "1.234".*--decimal', {"decimal": "comma"}, (DAY, "1234")),
    ],
)
def test_a_cell_that_reads_two_ways_is_refused_until_an_option_settles_it(read, row, named, option, expected):
    with pytest.raises(InvalidError, match=named):
        read(f"date;A\n{row}\n")
    assert read(f"date;A\n{row}\n", **option).quotes("closes") == {(expected[0], "A"): expected[1]}


def test_another_row_settles_a_cell_that_reads_two_ways(read):
    found = read("date;A\n03/04/2024;1,234\n15/04/2024;1,5\n")
    assert found.quotes("closes") == {("2024-04-03", "A"): "1.234", ("2024-04-15", "A"): "1.5"}
    assert "dates day first, decimal comma" in found.notes


@pytest.mark.parametrize(
    "content",
    [b"", b"PK\x03\x04cut", b"PAR1cut", b"\x1f\x8bcut", b"\xd0\xcf\x11\xe0cut", b"<html></html>", bytes(range(256))],
)
def test_what_is_no_table_is_refused_by_name(read, content):
    with pytest.raises(InvalidError, match=r"table\.csv"):
        read(content)


def test_a_thousand_bad_rows_give_a_short_summary(cli, tmp_path):
    (tmp_path / "bad.csv").write_text(CLEAN + "".join(f"{DAY},S{n},-1\n" for n in range(1000)), "utf-8")
    told = cli("ingest", "bad.csv", code=1).stderr
    assert len(told.splitlines()) < 15
    assert "990 more" in told
    assert '"security" as security' in told


def test_plain_files_load_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "a.jsonl").write_text(f'{{"id": "c", "type": "close", "date": "{DAY}"}}')
    code = (
        "import sys, contextlib; from indexledger.infra.reader.feeds import Feed; files = contextlib.ExitStack();"
        "print([len(list(Feed(name, files))) for name in ('a.csv', 'a.jsonl')],"
        "sys.modules.keys() & {'pandas', 'pyarrow', 'python_calamine'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "[1, 1] set()\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_wide_table_reads_the_same_whether_or_not_its_lines_are_taken_whole(read, end):
    rows = ["Made up", "date,A,B", "2024-03-04,1.50,0.25", "", ",,", "2024-03-05, 1.5, 2", "2024-03-06,,3"]
    rows += ["2024-03-07,4", "2024-03-08,4,5,6", "2024-02-30,4,5", "2024-03-11,0.00,5.00", "Total,10,20"]
    whole, cut = (read(end.join(rows) + last, rejected=4) for last in ("", end + '"Source: made up"'))
    assert (whole.messages, whole.reasons) == (cut.messages, cut.reasons)
    assert list(whole.quotes("closes").values()) == ["1.5", "0.25", "1.5", "2", "3", "5"]


def test_two_columns_of_closes_for_one_ticker_are_refused(read):
    with pytest.raises(InvalidError, match='two columns are called "R"'):
        read(f"Price,Close,Close,Close\nTicker,R,S,R\nDate,,,\n{DAY},1,2,3")
