"""The demo: a made-up market, told in chapters. To show something new, add a chapter to the list."""

from collections.abc import Callable
from pathlib import Path

from indexledger.handlers.demo import chapters, intraday, series, sixteen
from indexledger.handlers.demo.place import demo_ledger
from indexledger.handlers.demo.stage import Chapter, Stage
from indexledger.infra.store.database import Database

CHAPTERS: list[Callable[[Stage], Chapter]] = [
    chapters.ordinary_days,
    chapters.a_held_day,
    chapters.a_missed_split,
    chapters.a_case_to_decide,
    sixteen.indices_that_run_themselves,
    series.derived_series,
    intraday.the_next_morning,
]


def run(location: str) -> list[Chapter]:
    folder = Path(location).expanduser().parent if Database(location).path else Path()
    with demo_ledger(location) as database:
        stage = Stage(database, folder)
        told = [chapter(stage) for chapter in CHAPTERS]
    for path, content in stage.files.items():
        path.write_bytes(content)
    return told
