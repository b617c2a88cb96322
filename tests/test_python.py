"""The Python API, on made-up prices."""

import datetime
import importlib.metadata
import inspect
import itertools
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest

import indexledger
from indexledger import BlockedError, InvalidError, Ledger, LedgerError, NotFoundError, RefusedError
from indexledger._arguments import period
from indexledger.handlers.queries.catalogue import ONLY_NOW, QUERIES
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
    assert (names["would_be"], len(names["march"]), len(names["high"])) == ({"CAPPED-1": "pending"}, 20, 1)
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
        assert other.decide(case, "restate", "checked")["status"] == "restated"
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


def test_the_version_is_known_and_costs_nothing_until_it_is_asked_for():
    assert indexledger.__version__ == importlib.metadata.version("indexledger")
    script = "import sys, indexledger; print({'pandas', 'importlib.metadata'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("place", "shown"),
    [
        ("own.db", "'own.db'"),
        ("postgresql://olga:secret@localhost/db", "'postgresql://olga:***@localhost/db'"),
        ("postgresql://localhost/db?password=secret", "'postgresql://localhost/db'"),
        ("postgresql://olga:sec@ret@localhost/db", "<a URL that cannot be read>"),
        ("host=localhost password=secret", "<a URL that cannot be read>"),
    ],
)
def test_a_ledger_shows_where_it_is_and_never_a_password(place, shown):
    assert repr(Ledger(place, actor="olga")) == f"Ledger({shown}, actor='olga')"


def test_every_method_names_its_arguments_in_its_docstring():
    methods = {name: method for name, method in inspect.getmembers(Ledger, callable) if not name.startswith("_")}
    for name, method in (methods | {"Ledger": Ledger}).items():
        for argument in set(inspect.signature(method).parameters) - {"self"}:
            assert re.search(rf"^ +(\w+, )?{argument}(, \w+)?: ", method.__doc__, re.M), f"{name}({argument})"


@pytest.mark.parametrize(
    ("bound", "first", "last"),
    [
        ("2024-02", "2024-02-01", "2024-02-29"),
        ("2024", "2024-01-01", "2024-12-31"),
        (np.datetime64("2024-02"), "2024-02-01", "2024-02-29"),
        (np.datetime64("2024-02-05"), "2024-02-05", "2024-02-05"),
        (np.datetime64("2024-02-05T23:59:59.999999999"), "2024-02-05", "2024-02-05"),
        (pd.Timestamp("2024-02-05 23:00", tz="America/New_York"), "2024-02-05", "2024-02-05"),
        (pd.Period("2024Q2"), "2024-04-01", "2024-06-30"),
        (pd.Period("2024-02-05"), "2024-02-05", "2024-02-05"),
    ],
)
def test_a_bound_reaches_from_its_first_day_to_its_last(bound, first, last):
    assert tuple(map(str, period(bound, bound))) == (first, last)


def test_numpy_dates_serve_in_queries_and_messages(published):
    assert len(published.levels("X", "2024-03", "2024")) == 8
    assert published.levels("X", DAYS.values[1], DAYS.values[2]).index.tolist() == DAYS[1:3].tolist()
    assert published.holdings("X", DAYS.values[0]).price["A"] == 100.1
    then = np.datetime64(datetime.datetime.now(datetime.UTC).replace(tzinfo=None), "ns")
    published.ingest({"type": "prices", "date": np.datetime64("2024-03-14", "ns"), "closes": {"A": 1, "NA": 1}})
    published.close()
    assert [len(published.levels("X", known_at=moment)) for moment in (then, None)] == [8, 9]


POLARS = pl.DataFrame({"date": list(DAYS.date), **PRICES.to_dict("list")})


@pytest.mark.parametrize(
    "frame",
    [
        POLARS,
        POLARS.lazy(),
        POLARS.cast({"A": pl.Float32, "NA": pl.Decimal(20, 8)}),
        POLARS.with_columns(pl.col("date").cast(pl.Datetime("ns")).dt.replace_time_zone("Asia/Tokyo")),
        POLARS.unpivot(index="date", variable_name="security", value_name="close").cast({"security": pl.Categorical}),
        [POLARS[:4], PRICES[4:]],
    ],
    ids=["wide", "lazy", "narrow floats and decimals", "a time zone", "long", "a list of both kinds"],
)
def test_polars_frames_are_read_as_pandas_frames_are(empty, frame):
    empty.ingest(frame, INDEX)
    empty.close()
    assert empty.levels("X").pr.to_dict() == dict(zip(DAYS, LEVELS, strict=True))
    assert empty.holdings("X", DAYS[0], exact=True).price.to_dict() == {"A": Decimal("100.1"), "NA": Decimal("50.05")}


def test_a_polars_column_keeps_digits_that_a_float_would_lose(empty):
    long, large = Decimal("100.123456789012345678"), 2**53 + 1
    empty.ingest(pl.DataFrame({"date": DAYS.date[:2].tolist(), "A": [long, long], "NA": [large, None]}), INDEX)
    empty.close(DAYS[0])
    assert empty.holdings("X", exact=True).price.to_dict() == {"A": long, "NA": large}


def test_answers_come_as_polars_frames_when_asked_for(published):
    with Ledger(published._location, frames="polars") as ledger:
        assert ledger.levels("X").select("date", "pr").rows() == list(zip(DAYS.date, LEVELS, strict=True))
        assert ledger.levels("X", exact=True)["divisor"][0] == "0.2002"
        assert ledger.status()["blocked"].to_list() == [None]
        for query in (ledger.levels, ledger.events):
            assert query("X", "2030").schema == query("X").schema


def test_a_dry_run_says_what_would_happen_and_stores_nothing(empty):
    before = empty.ingest(PRICES, INDEX).position
    assert empty.close(dry_run=True).position == before
    assert empty.levels("X").empty
    before = empty.close().position
    tried = empty.ingest(pd.DataFrame({"A": [120.12]}, DAYS[1:2]), dry_run=True)
    assert (tried.accepted, tried.position, tried.dry_run) == (1, before, True)
    assert list(tried.cases.values()) == ["pending"]
    with pytest.raises(InvalidError, match="stored nothing"):
        empty.ingest({"type": "split"}, dry_run=True)
    assert empty.corrections().empty and empty.rejected().empty


def test_a_dry_run_makes_no_ledger(tmp_path):
    assert Ledger(tmp_path / "none.db").ingest(PRICES, dry_run=True).accepted == 8
    assert list(tmp_path.iterdir()) == []


def test_a_seal_and_an_audit_pack_can_be_checked(published, tmp_path):
    seal = published.verify().seal
    assert published.verify(seal).levels == 8
    assert published.audit("X", "2024-03", out=tmp_path / "pack")["seal"] == seal
    auditor = Ledger(tmp_path / "none.db")
    assert auditor.verify(seal, pack=tmp_path / "pack").ok
    (tmp_path / "pack/summary.html").write_text("changed")
    assert "summary.html" in auditor.verify(pack=tmp_path / "pack", strict=False).problem
    with pytest.raises(InvalidError, match="checksum"):
        auditor.verify(pack=tmp_path / "pack")


def test_a_day_is_published_once(published, tmp_path):
    assert [published.publish(DAYS[1], tmp_path, "X").status["X"] for _ in range(2)] == ["written", "unchanged"]
    assert (tmp_path / "2024-03-05/X/v1/manifest.json").exists()
    with pytest.raises(BlockedError, match="has not been published"):
        published.publish("2024-03-14", tmp_path)
    assert published.publish("2024-03-14", tmp_path, strict=False).status["X"] == "waiting"


@pytest.mark.parametrize(
    ("named", "mistake"),
    [
        ("location", lambda ledger: Ledger(5)),
        ("frames", lambda ledger: Ledger(frames="arrow")),
        ("index", lambda ledger: ledger.levels(5)),
        ("index", lambda ledger: ledger.levels(None)),
        ("start", lambda ledger: ledger.levels("X", 2024)),
        ("start", lambda ledger: ledger.levels("X", "2024-13")),
        ("end", lambda ledger: ledger.levels("X", end=pd.NaT)),
        ("end", lambda ledger: ledger.levels("X", end=np.datetime64("NaT", "ns"))),
        ("as_of .* one day is needed", lambda ledger: ledger.holdings("X", "2024-03")),
        ("exact", lambda ledger: ledger.levels("X", exact="no")),
        ("known_at", lambda ledger: ledger.levels("X", known_at=True)),
        ("known_at", lambda ledger: ledger.levels("X", known_at=pd.NaT)),
        ("known_at", lambda ledger: ledger.levels("X", known_at=np.datetime64("2024-03-04"))),
        ("source 2", lambda ledger: ledger.ingest(PRICES, 42)),
        ("source 1", lambda ledger: ledger.ingest(PRICES.to_numpy())),
        ("source 1", lambda ledger: ledger.ingest(np.array(None))),
        ("DataFrame 1", lambda ledger: ledger.ingest(POLARS.lazy().select("absent"))),
        ("columns", lambda ledger: ledger.ingest(PRICES, columns={"close": 1})),
        ("ignore", lambda ledger: ledger.ingest(PRICES, ignore=[1])),
        ("start .* is after end", lambda ledger: ledger.prices("A", DAYS[1], DAYS[0])),
        (r'"\\ud800" holds', lambda ledger: ledger.message("\ud800")),
        (r'"\\ud800" holds', lambda ledger: ledger.events("X", security="\ud800")),
        ("location holds", lambda ledger: Ledger("\ud800")),
        ("source 1 holds", lambda ledger: ledger.ingest("\ud800")),
        ("out holds", lambda ledger: ledger.publish(DAYS[1], "a\0")),
        ("date", lambda ledger: ledger.publish(None, "files")),
        ("out", lambda ledger: ledger.audit("X", out=f"{__file__}/pack")),
    ],
)
def test_a_wrong_argument_is_named(published, named, mistake):
    with pytest.raises(InvalidError, match=f"^{named}"):
        mistake(published)


def test_a_position_before_the_first_is_not_found(published):
    with pytest.raises(NotFoundError, match="no position -1"):
        published.levels("X", known_at=-1)


def test_an_empty_name_is_no_index_and_as_a_filter_is_every_index(published):
    for query, *more in [(published.holdings,), (published.explain, DAYS[1]), (published.why, "A")]:
        with pytest.raises(NotFoundError, match='no index ""'):
            query("", *more)
    published.ingest(pd.DataFrame({"A": [120.12]}, DAYS[1:2]))
    published.ingest({"id": "end", "type": "terminate", "index": "X", "date": "2024-06-28", "notice": "It ends."})
    for query in (published.corrections, published.announcements):
        assert len(query("")) == len(query()) > 0


def test_the_days_since_the_last_may_be_none(published, caplog):
    for query in (published.levels, published.events):
        assert query("X", DAYS[1], DAYS[0]).empty
        with pytest.raises(NotFoundError):
            query("Y", DAYS[1], DAYS[0])
    assert "start 2024-03-05 is after end 2024-03-04" in caplog.text


def test_flags_may_be_none_or_numbers_and_headings_any_collection(empty):
    ignored = {"note": "Anything"}
    empty.ingest(PRICES.assign(**ignored), INDEX, ignore=ignored.keys(), columns=(), revise=None, strict=np.int64(1))
    empty.close()
    assert empty.levels(np.str_("X"), exact=None).pr.tolist() == LEVELS
    assert empty.holdings("X", DAYS[0], exact=np.int64(1)).price["A"] == Decimal("100.1")


def test_every_argument_of_every_method_refuses_a_wrong_type(published, tmp_path):
    good = {"index": "X", "methodology": "basket", "case": "X-1", "verdict": "reject", "reason": "r", "security": "A"}
    good |= {"date": DAYS[1], "start": DAYS[0], "end": DAYS[1], "effective": DAYS[1], "out": tmp_path / "out"}
    good |= {"year": 2024, "since": 1, "id": "m"}
    for name, method in inspect.getmembers(published, inspect.ismethod):
        parameters = {} if name.startswith("_") else inspect.signature(method).parameters
        named = {key: parameter for key, parameter in parameters.items() if parameter.kind != parameter.VAR_POSITIONAL}
        needed = {key: good[key] for key, parameter in named.items() if parameter.default is parameter.empty}
        for argument, wrong in itertools.product(named, [object(), 1.5, np.array([1, 2])]):
            with pytest.raises(InvalidError, match=f"^{argument} "):
                method(**needed | {argument: wrong})


@pytest.mark.parametrize("name", QUERIES)
def test_every_query_is_a_method_with_the_same_arguments(name):
    _, *arguments = inspect.signature(QUERIES[name]).parameters
    offered = set(inspect.signature(getattr(Ledger, name)).parameters) - {"self", "exact"}
    assert offered == {*arguments} | (set() if name in ONLY_NOW else {"known_at"})


def test_the_queries_tell_the_story_of_a_correction(published):
    before = published.events("X").index[-1]
    [case] = published.ingest(pd.DataFrame({"A": [120.12]}, DAYS[1:2])).cases
    details = published.case(case)
    assert details["levels"].loc[DAYS[1], ["published_pr", "corrected_pr"]].tolist() == [1050, 1100]
    assert details["holdings"].differs.to_dict() == {"A": True, "NA": False}
    [pending] = published.corrections("X", "pending").to_dict("records")
    assert (pending["decided"], pending["decided_by"], pending["reason"]) == (None, None, None)
    assert published.message(pending["causes"][0])["actor"] == "olga"
    with Ledger(published._location, actor="sam") as other:
        other.decide(case, "restate", "checked")
    [changed] = published.diff("X", before).query("number == 'pr'").to_dict("records")
    assert (changed["date"], changed["before"], changed["after"], changed["case"]) == (DAYS[1], 1050, 1100, case)
    assert changed["security"] is None
    assert published.prices("A", DAYS[1], DAYS[1]).close.tolist() == [120.12]
    assert published.prices("A", DAYS[1], DAYS[1], known_at=before).close.tolist() == [110.11]
    steps = published.explain("X", DAYS[1])
    assert steps.pr[:-1].sum() == steps.pr.iloc[-1] == 1100
    assert steps.security.iloc[0] is None and "A" in steps.security.tolist()
    assert published.why("X", "A")["member"]
    assert published.events("X", event="IndexLaunched").date.tolist() == published.reviews("X").index.tolist()
    assert len(published.events("X", after=before, limit=np.int64(2))) == 2
    assert published.review("X", DAYS[0])["securities"].weight.to_dict() == {"A": 0.5, "NA": 0.5}


def test_the_built_in_methodologies_need_no_ledger(tmp_path):
    ledger = Ledger(tmp_path / "none.db")
    assert ledger.methodologies().title["nasdaq-100"] == ledger.methodology("nasdaq-100")["title"]
    assert ledger.schedule("nasdaq-100", 2024).effective.iloc[-1] == pd.Timestamp("2024-12-23")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("frames", ["pandas", "polars"])
def test_an_empty_table_has_the_columns_and_dtypes_of_a_full_one(published, frames, exact):
    before = published.events("X").index[-1]
    late = pd.DataFrame({"A": [120.12]}, DAYS[1:2])
    [case] = published.ingest(late, {"type": "split"}, strict=False).cases
    published.ingest(pd.DataFrame({"A": [900], "NA": [50.05]}, pd.to_datetime(["2024-03-14"])))
    published.close()
    with Ledger(published._location, actor="sam", frames=frames) as ledger:
        ledger.decide(case, "restate", "checked")
        pairs = [
            (ledger.levels("X", exact=exact), ledger.levels("X", "2030", exact=exact)),
            (ledger.prices("A", exact=exact), ledger.prices("A", "2030", exact=exact)),
            (ledger.events("X"), ledger.events("X", "2030")),
            (ledger.alerts(), ledger.alerts("X", "2030")),
            (ledger.announcements(), ledger.announcements("X", "2030")),
            (ledger.corrections(exact=exact), ledger.corrections(known_at=before, exact=exact)),
            (ledger.diff("X", before, exact=exact), ledger.diff("X", before, known_at=before, exact=exact)),
            (ledger.rejected(), ledger.rejected(known_at=before)),
            (ledger.schedule("nasdaq-100", 2024), ledger.schedule("basket", 2024)),
        ]
    for full, none in pairs:
        assert len(full) > len(none) == 0
        if frames == "polars":
            assert none.schema == full.schema
        else:
            pd.testing.assert_frame_equal(none, full.iloc[:0])
