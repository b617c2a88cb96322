"""Price and total return with py-beacon-kit, one run for each."""

import json
import logging
from typing import Any

import pandas as pd
from beacon.data.base import MarketData, ReferenceData
from beacon.data.corporate_actions import CorporateActions
from beacon.data.fetcher import DataFetcher
from beacon.index.calculation import IndexCalculator
from beacon.index.constructor import IndexDefinition
from beacon.index.methodology import WeightingSchemeBase
from inputs import read

logging.disable(logging.WARNING)
closes, weights, dividends = read()
names, first, last = list(closes.columns), str(closes.index[0].date()), str(closes.index[-1].date())


class GivenWeights(WeightingSchemeBase):
    def calculate_weights(
        self, constituents: list[Any], current_date: pd.Timestamp, *_: Any, **__: Any
    ) -> dict[Any, float]:
        given = weights.loc[current_date].to_dict()
        return {asset: given[asset.asset_id] for asset in constituents}


class GivenDates(IndexDefinition):
    def get_rebalance_dates(self, start_date: str, end_date: str) -> list[pd.Timestamp]:
        return list(weights.index)


market = closes.rename_axis(index="DATE", columns="IDENTIFIER").stack().rename("CLOSE").reset_index()
described = pd.DataFrame(
    {"IDENTIFIER": names, "NAME": names, "CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": first}
)
actions = {
    "IDENTIFIER": dividends["security"],
    "EX_DATE": dividends["ex_date"],
    "TYPE": "DIVIDEND",
    "VALUE": dividends["amount"],
}
data = DataFetcher(
    MarketData.from_dataframe(market.assign(SHARES_OUTSTANDING=1e6)),
    ReferenceData.from_dataframe(described),
    CorporateActions.from_dataframe(pd.DataFrame(actions)),
)
levels = {}
for series, kind in (("pr", "PRICE"), ("tr", "TOTAL_RETURN")):
    index = GivenDates(
        "I0",
        "I0",
        first,
        1000.0,
        "USD",
        [],
        GivenWeights("given"),
        "QUARTERLY",
        "XNYS",
        universe_identifiers=names,
        return_type=kind,
    )
    levels[series] = IndexCalculator(index, data).run(first, last).index_levels.iloc[-1]
print(json.dumps(levels))
