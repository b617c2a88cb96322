"""A user's own methodology, from the file to the holdings."""

import json

import pytest
from pytest import approx

from indexledger.domain.methodology.checks import check
from indexledger.domain.methodology.files import BASE, built_in
from indexledger.handlers.queries.methodologies import calendar_problem

from .markets import moves_of, percent, run, stock, stocks

DAY = "2024-09-30"
MINE = """\
title = "Mine"
calendar = "XNYS"

[screens]
size = { field = "market_value", at_least = 1e9 }

[selection]
count = 4

[weighting]
by = "equal"
steps = [
    # Neither binds.
    { rule = "cap", limit = 0.5 },
    { rule = "floor", limit = 0.01 },
]

[reviews.yearly]
months = [12]
effective = { day = "third friday", trading_days = 1 }

[[earlier]]
before = 2020-01-01
selection.count = 3

[[earlier]]
before = 2010-01-01
selection.count = 2
"""


def own(text):
    return {"id": "mine", "type": "methodology", "name": "mine", "toml": text}


def problems(text):
    return check("mine", text, built_in(), calendar_problem)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"XNYS"', '"XNYZ"', 2, "not known"),
        ('calendar = "XNYS"', 'extends = "nasdaq100"', 2, '"nasdaq-100"'),
        ("market_value", "market_valu", 5, '"market_value"'),
        ("at_least", "at_leest", 5, '"at_least"'),
        ('field = "market_value", at_least = 1e9', 'class = "big"', 5, "not defined"),
        ("count = 4", "count = ", 8, "not TOML"),
        ("count = 4", "count = 0", 8, "count"),
        ("count = 4", "cuont = 4", 8, '"count"'),
        ('"equal"', '"equals"', 11, "equal"),
        ("limit = 0.5", "limit = 50", 14, "limit"),
        ('"floor"', '"flor"', 15, "floor"),
        (", limit = 0.01", "", 15, "limit"),
        ("[12]", "[13]", 19, "months"),
        ("third friday", "3rd friday", 20, "third friday"),
        ("trading_days = 1 }", 'trading_days = 1 }\nreference = { day = "last weekday" }', 21, "reference"),
        ("[reviews.yearly]", "[reveiws.yearly]", 18, '"reviews"'),
        ("count = 3", "count = -3", 24, "count"),
        ("count = 2", "count = -2", 28, "count"),
        ("2010-01-01", '"soon"', 27, "before"),
    ],
)
def test_check_names_the_line_that_is_wrong(old, new, line, words):
    found = problems(MINE.replace(old, new))
    assert found and all(problem.startswith(f"line {line}: ") for problem in found), found
    assert words in " ".join(found)


@pytest.mark.parametrize("name", sorted(name for name in built_in() if not name.startswith(BASE)))
def test_the_built_in_files_are_right(name):
    assert problems(built_in()[name]) == []


def test_a_file_is_shown_checked_and_copied_into_the_ledger(cli, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(cli("methodologies", "show", "dj-insurance").stdout.replace("Insurance", "Mine"))
    assert cli("methodologies", "check", "mine.toml").stdout.startswith("ok")
    cli("ingest", "mine.toml")
    file.write_text(MINE.replace("count = 4", "count = 0"))
    assert "mine.toml, line 8: " in cli("methodologies", "check", "mine.toml", code=1).stderr
    assert "Select Mine" in cli("methodologies").stdout
    rows = json.loads(cli("schedule", "mine", "--year", 2024, "--format", "json").stdout)
    assert [row["effective"] for row in rows] == ["2024-03-18", "2024-06-24", "2024-09-23", "2024-12-23"]


def test_the_rules_of_each_day_follow_their_dates(ledger):
    ledger.send(own(MINE))
    run(ledger, "mine", stocks("S", [1, 2, 3, 4, 5]), "2019-12-19", "2020-12-21")
    assert moves_of(ledger) == {"2020-12-21": ({"S02"}, set())}
    assert list(percent(ledger).values()) == approx([25] * 4)


def test_scores_caps_and_floors_work_on_tags_groups_and_countries(ledger):
    ledger.send(
        own("""
        [weighting]
        by = "score"
        score = { "tags.green" = 1 }
        steps = [
            { rule = "cap", by = "headquarters", limit = 0.5 },
            { rule = "floor", where = { field = "kind", one_of = ["reit"] }, limit = 0.2 },
        ]""")
    )
    market = [
        *(stock(name, tags={"green": score}) for name, score in (("A", 60), ("B", 20))),
        stock("C", tags={"green": 18}, headquarters="DE"),
        stock("D", tags={"green": 2}, headquarters="FR", kind="reit"),
        stock("NONE"),
    ]
    run(ledger, "mine", market, DAY, DAY)
    # The US is cut to half, which takes C to 45 and D to 5. C pays for the floor, as those at a cap pay last.
    assert percent(ledger) == approx({"A": 37.5, "B": 12.5, "C": 30, "D": 20})


def test_caps_on_groups_that_cross_all_hold(ledger):
    ledger.send(
        own("""
        [weighting]
        by = "market_value"
        steps = [{ rule = "cap", by = "headquarters", limit = 0.5 }, { rule = "cap", by = "icb", limit = 0.5 }]""")
    )
    market = [
        stock("A", 70),
        stock("B", 10, icb="20"),
        stock("C", 15, headquarters="DE"),
        stock("D", 5, headquarters="DE", icb="20"),
    ]
    run(ledger, "mine", market, DAY, DAY)
    weights = percent(ledger)
    assert [weights["A"] + weights["B"], weights["A"] + weights["C"]] == approx([50, 50])


def test_the_top_50_has_a_buffer_and_keeps_within_5_10_40(ledger):
    market = [*stocks("A", [900, 800, 700, 600, 500, 400]), *stocks("B", range(99, 39, -1))]
    run(ledger, "top-50-ucits", market, "2024-08-28", "2024-09-23", moves={"2024-08-30": {"B44": 90, "B43": 50}})
    assert moves_of(ledger) == {"2024-09-23": ({"B45"}, {"B43"})}
    weights = percent(ledger)
    assert (len(weights), max(weights.values())) == (50, approx(10))
    assert sum(weight for weight in weights.values() if weight > 5 + 1e-9) <= 40 + 1e-9


def test_a_single_tag_leaves_the_others_and_a_map_replaces_them(ledger):
    ledger.send(own('[weighting]\nby = "score"\nscore = { "tags.green" = 1, "tags.blue" = 1 }'))
    market = [
        stock("A", tags={"green": 60}),
        stock("B", **{"tags.green": 50, "tags.blue": 50}),
        {"id": "one tag", "type": "security", "security": "A", "tags.blue": 15},
        {"id": "all tags", "type": "security", "security": "B", "tags": {"green": 20, "blue": 5}},
    ]
    run(ledger, "mine", market, DAY, DAY)
    assert percent(ledger) == approx({"A": 75, "B": 25})
