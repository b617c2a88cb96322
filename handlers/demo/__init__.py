"""The demo: a made-up market, told in chapters. To show something new, add a chapter to the list."""

from collections.abc import Callable

from indexledger.handlers.demo import chapters, series, sixteen
from indexledger.handlers.demo.place import demo_ledger
from indexledger.handlers.demo.stage import Chapter, Stage

CHAPTERS: list[Callable[[Stage], Chapter]] = [
    chapters.ordinary_days,
    chapters.a_missed_split,
    chapters.a_case_to_decide,
    sixteen.indices_that_run_themselves,
    series.derived_series,
]


def run(location: str) -> list[Chapter]:
    with demo_ledger(location) as database:
        stage = Stage(database)
        return [chapter(stage) for chapter in CHAPTERS]
