"""The Python API, on made-up prices."""

import datetime
import re
from decimal import Decimal
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

from indexledger import BlockedError, InvalidError, Ledger, LedgerError, NotFoundError, RefusedError
from indexledger.messages import Dividend

DAYS = pd.bdate_range("2024-03-04", periods=8)
PRICES = pd.DataFrame({"A": [100.1] + [110.11] * 7, "NA": 50.05}, DAYS)
INDEX = {
    "type": "index",
    "index": "X",
    "methodology": "basket",
    "base_date": DAYS[0],
    "base_level": 1000,
    "shares": pd.Series({"A": 1, "NA": 2}),
}
LEVELS = [1000] + [1050] * 7


@pytest.fixture
def empty(location):
    with Ledger(location(), actor="olga") as ledger:
        yield ledger


@pytest.fixture
def published(empty):
    empty.ingest(PRICES, INDEX)
    empty.close()
    return empty


def test_the_example_in_the_manual_plots_a_capped_index(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parent.parent / "docs/python.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    with names["ledger"] as ledger:
        assert ledger.holdings("CAPPED", "2024-01-02").weight.max() == pytest.approx(0.3)
        assert ledger.proforma("CAPPED").weight.max() == pytest.approx(0.3)
        assert len(ledger.levels("CAPPED")) == 252
    assert (tmp_path / "capped.png").read_bytes().startswith(b"\x89PNG")


SHAPES = {
    "wide": PRICES,
    "dates as a column": PRICES.reset_index(names="Date"),
    "dates by another name": PRICES.rename_axis("when"),
    "dates as numbers": PRICES.set_axis(DAYS.strftime("%Y%m%d").astype(int)),
    "a time zone": PRICES.tz_localize("Asia/Tokyo"),
    "periods": PRICES.to_period("D"),
    "stacked": PRICES.stack(),
    "fields over tickers": pd.concat({"Open": PRICES + 1, "Close": PRICES}, axis=1),
    "tickers over fields": pd.concat({"Open": PRICES + 1, "Close": PRICES}, axis=1).swaplevel(axis=1),
    **{dtype: PRICES.astype(dtype) for dtype in ("float32", "Float32", "float32[pyarrow]", "Float64", "str")},
    "dicts": [{"type": "prices", "date": day, "closes": row} for day, row in PRICES.astype("float32").iterrows()],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_prices_may_come_in_any_usual_shape(empty, shape):
    empty.ingest(SHAPES[shape], INDEX)
    empty.close()
    assert empty.levels("X").pr.to_dict() == dict(zip(DAYS, LEVELS, strict=True))
    assert empty.holdings("X", DAYS[0], exact=True).price.to_dict() == {"A": Decimal("100.1"), "NA": Decimal("50.05")}


def test_files_dicts_and_message_objects_arrive_together(empty, tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    dividend = Dividend(id="d", security="A", ex_date=datetime.date(2024, 3, 5), amount=Decimal("2.002"))
    assert empty.ingest([tmp_path / "prices.csv"], INDEX, dividend).accepted == 10
    empty.close(DAYS[1])
    assert empty.levels("X").tr.tolist() == [1000, 1060]
    assert empty.ingest(PRICES, INDEX, [dividend]).duplicates == 10


def test_amounts_are_floats_unless_decimals_are_asked_for(published):
    assert set(published.levels("X")[["pr", "tr", "ntr", "divisor"]].dtypes.astype(str)) == {"float64"}
    assert published.levels("X", exact=True).divisor.iloc[0] == Decimal("0.2002")


def test_a_correction_leaves_what_was_known_before_it(published):
    before = published.events("X").index[-1]
    [(case, status)] = published.ingest(pd.DataFrame({"A": [120.12]}, DAYS[1:2])).cases.items()
    assert status == published.corrections().status[case] == "pending"
    with pytest.raises(RefusedError):
        published.decide(case, "restate", "checked")
    with Ledger(published._location, actor="sam") as other:
        other.decide(case, "restate", "checked")
    assert [published.levels("X", known_at=moment).pr.iloc[1] for moment in (before, None)] == [1050, 1100]
    assert published.holdings("X", as_of=DAYS[1], known_at=before).price["A"] == 110.11


def test_a_rejection_raises_after_the_rest_is_stored(empty):
    bad = PRICES.assign(B=[-1] + [None] * 7)
    with pytest.raises(InvalidError, match=r"1 rejected, and 8 accepted"):
        empty.ingest(bad)
    assert empty.ingest(bad, strict=False).rejected == len(empty.rejected()) == 1


def test_a_close_that_leaves_an_index_waiting_raises(empty):
    empty.ingest(PRICES[["A"]], INDEX)
    with pytest.raises(BlockedError, match="NA"):
        empty.close()
    assert "NA" in empty.status().blocked["X"]


def test_a_query_makes_no_ledger(tmp_path):
    with pytest.raises(NotFoundError):
        Ledger(tmp_path / "none.db").levels("X")
    assert list(tmp_path.iterdir()) == []


def test_an_empty_answer_keeps_its_columns(published):
    assert list(published.levels("X", "2030-01-01").columns) == list(published.levels("X").columns)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda ledger: ledger.levels("Y"),
        lambda ledger: ledger.levels("X", "4 March"),
        lambda ledger: ledger.holdings("X", known_at=datetime.date(2024, 3, 4)),
        lambda ledger: ledger.ingest(3),
        lambda ledger: ledger.ingest("no such file.csv"),
        lambda ledger: ledger.ingest(pd.DataFrame()),
        lambda ledger: ledger.ingest(PRICES.A.rename(None)),
        lambda ledger: ledger.ingest({"type": "split", "security": "A"}),
        lambda ledger: ledger.decide("X-9", "restate", "checked"),
        lambda ledger: Dividend(id="d", security="A", ex_date="2024-03-05", amount=-1),
    ],
)
def test_every_mistake_raises_an_error_of_one_family(published, mistake):
    with pytest.raises(LedgerError):
        mistake(published)
