"""The workload's files, as the peers take them."""

import json
import sys

import pandas as pd


def read() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Closes by day; weights by the day at whose close they are set; and dividends, one a row."""
    closes = pd.read_csv(sys.argv[1], index_col="date", parse_dates=True)
    with open(sys.argv[2]) as feed:
        messages = [json.loads(line) for line in feed]
    weights = {
        closes.index[closes.index.get_loc(message["effective"]) - 1 if "effective" in message else 0]: message[
            "weights"
        ]
        for message in messages
        if "weights" in message
    }
    table = pd.DataFrame.from_dict(weights, orient="index")[closes.columns]
    dividends = pd.DataFrame([message for message in messages if message["type"] == "dividend"])
    return closes, table.div(table.sum(axis=1), axis=0), dividends.assign(ex_date=pd.to_datetime(dividends["ex_date"]))
