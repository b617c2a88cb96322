"""Results as CSV, Parquet and Excel."""

import csv
import datetime
import io
import json
from decimal import Decimal

import pyarrow.parquet
import pytest
from python_calamine import CalamineWorkbook
from tiny import MON, TUE, flat, index
from typer.testing import CliRunner

from indexledger.handlers.cli.run import app
from indexledger.handlers.exports import as_bytes

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "{=1}"]
THIRD = Decimal("333.3333333333333333333333333")


def read_back(raw, form):
    if form == "parquet":
        return pyarrow.parquet.read_table(io.BytesIO(raw)).to_pylist()
    if form == "csv":
        return list(csv.DictReader(io.StringIO(raw.decode(), newline="")))
    header, *rows = CalamineWorkbook.from_filelike(io.BytesIO(raw)).get_sheet_by_index(0).to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


def column(values, form, name="value"):
    return [row[name] for row in read_back(as_bytes([{name: value} for value in values], form), form)]


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
def test_text_comes_back_as_the_same_text(form):
    assert column([*FORMULAS, "0700", "NA"], form) == [*FORMULAS, "0700", "NA"]


def test_in_csv_a_formula_gets_an_apostrophe_and_a_negative_number_none():
    assert column([*FORMULAS[:-1], Decimal("-1.5")], "csv") == [*(f"'{text}" for text in FORMULAS[:-1]), "-1.5"]


def test_in_csv_a_carriage_return_starts_no_new_row():
    assert column(["a\r=1"], "csv") == ["a\r=1"]


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("amounts", [[THIRD, Decimal("1E+3")], [Decimal("1e30"), THIRD.scaleb(-32)]])
def test_every_digit_comes_back(form, amounts):
    assert list(map(Decimal, column(amounts, form))) == amounts


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
def test_dates_are_dates_unless_they_are_not(form):
    assert column(["2024-03-04"], form, "date") == [datetime.date(2024, 3, 4)]
    assert column(["third friday"], form, "effective") == ["third friday"]


@pytest.mark.parametrize(
    "query",
    ["levels X", "holdings X", "events X", "prices A", "status", "rejected", "corrections", "methodologies", "verify"],
)
def test_every_format_has_the_rows_and_fields_of_json(ledger, tmp_path, query):
    ledger.run(index(), flat(MON, TUE))

    def run(form):
        done = CliRunner().invoke(app, [*query.split(), "--format", form], env={"INDEXLEDGER_DB": str(path)})
        assert done.exit_code == 0, done.output
        return done.stdout_bytes

    [path] = tmp_path.glob("*.db")
    rows = json.loads(run("json"))
    rows = rows if isinstance(rows, list) else [rows]
    for form in ("csv", "parquet", "xlsx"):
        assert [set(row) for row in read_back(run(form), form)] == [set().union(*rows)] * len(rows)
