"""The command line, Python and HTTP offer the same queries, under the same names, and give the same answers."""

import datetime
import inspect
import json
from decimal import Decimal

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from tiny import Ledger, close, day, index, prices
from typer.main import get_command
from typer.testing import CliRunner

import indexledger
from indexledger.domain.arithmetic import plain
from indexledger.handlers.cli.run import app
from indexledger.handlers.queries.catalogue import ONLY_NOW, QUERIES
from indexledger.handlers.web.app import create_app
from tests.handlers.web import made_up

SPELT = {"start": "from", "end": "to", "at_open": "open"}
"""The parameters that the command line and HTTP spell otherwise than Python."""
COMMANDS = {"case": "corrections show", "methodology": "methodologies show"}
OF_THE_DOOR = {"command line": {"db", "format"}, "Python": {"exact"}, "HTTP": {"format", "offset", "limit"}}
"""The parameters that say where the ledger is, or what form the answer takes."""
NOT_QUERIES = {
    "command line": {
        *("demo", "ingest", "close", "decide", "methodologies check", "publish", "live", "verify", "audit", "backup"),
        *("rebuild", "serve", "tokens create", "tokens list", "tokens revoke", "consume", "produce", "topics create"),
        *("schema", "recalculate", "acknowledge", "topics losses", "topics accept-loss"),
    },
    "Python": {"ingest", "close", "decide", "publish", "audit", "verify", "follow", "recalculate", "acknowledge"},
    "HTTP": {"me", "cases"},  # The second is the released name of corrections.
}

TOP, PERIOD = {"index": "TOP50"}, {"start": day("2024-03-01"), "end": day("2024-03-01")}
ASKED = {
    "status": ({}, {}),
    "levels": (TOP, PERIOD | {"as_published": True}),
    "holdings": (TOP, {"as_of": day("2024-03-01"), "at_open": True}),
    "events": (TOP, PERIOD | {"security": "S05", "event": "DivisorChanged", "after": 500, "limit": 3}),
    "explain": (TOP | {"date": day("2024-02-12")}, {"top": 2}),
    "why": (TOP | {"security": "S60"}, {"date": day("2024-01-03")}),
    "prices": ({"security": "S01"}, PERIOD),
    "alerts": ({}, {"index": "WAITING", "start": day("2024-05-11"), "end": day("2024-01-02")}),
    "announcements": ({}, TOP | {"start": day("2024-04-01"), "end": day("2024-04-01")}),
    "diff": (TOP | {"since": "special-S05"}, {}),
    "corrections": ({}, {"index": "BASKET", "status": "restated"}),
    "case": ({"case": "TOP50-1"}, {"as_of": day("2024-05-01")}),
    "message": ({"id": "dividend-S12-2024-04-10"}, {"revision": 2}),
    "rejected": ({}, {"after": 10**6, "limit": 1}),
    "review": (TOP | {"date": day("2024-01-02")}, {}),
    "reviews": (TOP, {}),
    "proforma": (TOP, {"effective": day("2024-03-18")}),
    "methodologies": ({}, {}),
    "methodology": ({"methodology": "mine"}, {}),
    "schedule": ({"methodology": "mine", "year": 2024}, {}),
}
"""For each query, the arguments that it needs, and for each other parameter a value that changes the answer."""


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    ledger = made_up.market(Ledger(str(tmp_path_factory.mktemp("doors") / "market.db")))
    jumping = [prices(date, id=f"J-{date}", J=price) for date, price in (("2024-05-09", 100), ("2024-05-10", 10))]
    ledger.send(index("JUMPY", shares={"J": 1}, base_date="2024-05-09"), jumping, close("2024-05-10", id="again"))
    toml = 'name = "mine"\ntitle = "Mine"\nextends = "top-50-ucits"\n'
    ledger.offer({"id": "mine", "type": "methodology", "name": "mine", "toml": toml}, "not a message")
    yield ledger
    ledger.database.close()


@pytest.fixture(scope="module")
def client(market):
    return TestClient(create_app(market.database), base_url="http://127.0.0.1:8000")


def parameters(name):
    """A query's own, after its `Queries`, and the moment that those are opened at."""
    return {*list(inspect.signature(QUERIES[name]).parameters)[1:], *([] if name in ONLY_NOW else ["known_at"])}


def commands(group=None, prefix=""):
    for name, command in (group or get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        if getattr(command, "invoke_without_command", True):
            yield prefix + name, command


def word(parameter):
    return parameter.opts[0].removeprefix("--").replace("-", "_")


def offered(door, client):
    """Each of a door's names, with those of its parameters."""
    if door == "command line":
        return {name: set(map(word, command.params)) for name, command in commands()}
    if door == "Python":
        methods = inspect.getmembers(indexledger.Ledger, inspect.isfunction)
        return {name: set(inspect.signature(each).parameters) - {"self"} for name, each in methods if name[0] != "_"}
    routes = {path: each["get"] for path, each in client.app.openapi()["paths"].items() if "get" in each}
    return {
        path.removeprefix("/api/"): {parameter["name"] for parameter in route.get("parameters", ())}
        for path, route in routes.items()
        if path.startswith("/api/")
    }


@pytest.mark.parametrize("door", OF_THE_DOOR)
def test_a_door_has_every_query_with_every_parameter_and_no_other(door, client):
    names, spelt = COMMANDS if door == "command line" else {}, {} if door == "Python" else SPELT
    wanted = {names.get(name, name): {spelt.get(each, each) for each in parameters(name)} for name in QUERIES}
    found = {name: given for name, given in offered(door, client).items() if name not in NOT_QUERIES[door]}
    assert {name: given - (OF_THE_DOOR[door] - wanted.get(name, set())) for name, given in found.items()} == wanted


def by_command_line(market, name, arguments):
    words = COMMANDS.get(name, name).split()
    for parameter in dict(commands())[" ".join(words)].params:
        value = {SPELT.get(key, key): value for key, value in arguments.items()}.get(word(parameter))
        if value is not None:
            words += [parameter.opts[0]] * (parameter.param_type_name == "option") + [str(value)] * (value is not True)
    done = CliRunner().invoke(app, [*words, "--db", market.location, "--format", "json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def by_python(market, name, arguments):
    with indexledger.Ledger(market.location) as ledger:
        method = getattr(ledger, name)
        return method(**arguments, **({"exact": True} if "exact" in inspect.signature(method).parameters else {}))


def by_http(client, name, arguments):
    answer = client.get(f"/api/{name}", params={SPELT.get(key, key): value for key, value in arguments.items()}).json()
    if "error" in answer:
        raise indexledger.LedgerError(answer["error"])
    if "items" not in answer:
        return answer
    while answer["next"] and "limit" not in arguments:
        following = client.get(answer["next"]).json()
        answer = following | {"items": answer["items"] + following["items"]}
    return answer["items"]


def by_definition(market, name, arguments):
    own = {key: value for key, value in arguments.items() if key != "known_at"}
    with market.reading(arguments.get("known_at")) as queries:
        answer = QUERIES[name](queries, **own)
    return answer[1] if name == "proforma" else answer


def as_json(value):
    """An answer as JSON has it. In a frame of events, `details` holds the fields that have no column."""
    if isinstance(value, pd.DataFrame):
        rows = value.reset_index(drop=value.index.name is None).to_dict("records")
        return [as_json(row.pop("details", {}) | row) for row in rows]
    if isinstance(value, dict):
        return {key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    if value is pd.NaT:
        return None
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ" if value.tzinfo else "%Y-%m-%d")
    return plain(value) if isinstance(value, Decimal) else value


def outcome(ask, *arguments):
    try:
        return as_json(ask(*arguments))
    except indexledger.LedgerError as error:
        return str(error)


@pytest.mark.parametrize("name", QUERIES)
def test_the_doors_answer_as_the_query_does_and_heed_each_parameter(name, market, client):
    needed, optional = ASKED[name]
    if "since" in needed:  # The position just before that message.
        needed = needed | {"since": by_definition(market, "message", {"id": needed["since"]})["position"] - 1}
    optional = optional if name in ONLY_NOW else optional | {"known_at": 1}
    assert {*needed, *optional} == parameters(name)
    usual = as_json(by_definition(market, name, needed))
    assert usual
    for extra in [{}, *({key: value} for key, value in optional.items())]:
        expected = outcome(by_definition, market, name, needed | extra)
        assert (expected != usual) == bool(extra), extra
        for ask, where in (by_command_line, market), (by_python, market), (by_http, client):
            assert outcome(ask, where, name, needed | extra) == expected, (ask.__name__, extra)
