"""Several surveys of one site in one year, in rows that `method` tells apart."""

import pandas as pd

from substock.reading.meaning import repeats
from substock.reading.options import Reading
from substock.reading.records.rows import Record

CELL = ["year", "site"]
OF_A_SURVEY = ["spawners", "cv", "se", "method"]


def split_indices(frame: pd.DataFrame, records: list[Record], reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records of each site-year's main survey; and every survey's values by year, site and method.

    The main one is that whose method was used last at the site, and then most often. A catch that is repeated beside
    each survey is taken once.
    """
    rows = pd.Series([(id(record.row), site) for record, site in zip(records, frame.site, strict=True)], frame.index)
    methods = dict(zip(rows[frame.role == "method"], frame.value[frame.role == "method"], strict=True))
    frame = frame.assign(survey=rows.map(lambda row: methods.get(row) or "not stated"))
    surveys = frame[frame.role.isin(OF_A_SURVEY[:-1])]
    counts = surveys[(surveys.role == "spawners") & surveys.value.notna()]
    if not surveys.duplicated([*CELL, "age", "role"]).any():
        return frame.drop(columns="survey"), surveys.iloc[:0]
    if (same := surveys.duplicated([*CELL, "survey", "role"], keep=False)).any():
        first, second = surveys[same].sort_values([*CELL, "survey", "role"], kind="stable").index[:2]
        raise repeats.question_on(records[first], records[second], reading)
    use = counts.groupby(["site", "survey"]).year
    ranked = counts.assign(last=use.transform("max"), times=use.transform("size")).sort_values(["last", "times"])
    main = ranked.drop_duplicates(CELL, keep="last")[[*CELL, "survey"]]
    is_main = pd.MultiIndex.from_frame(frame[[*CELL, "survey"]]).isin(pd.MultiIndex.from_frame(main))
    others = (
        frame[~frame.role.isin(OF_A_SURVEY)].dropna(subset="value").drop_duplicates([*CELL, "age", "role", "value"])
    )
    reading.note("Some sites have several indices in a year. The table's spawners are those of the latest method.")
    main_records = pd.concat([frame[frame.role.isin(OF_A_SURVEY) & is_main], others]).sort_index()
    by_method = surveys.pivot(index=[*CELL, "survey"], columns="role", values="value").astype(float)
    return main_records.drop(columns="survey"), by_method
