"""The public data sets of the three papers. In each, x >= 0 is the treated side."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.data.download import locate, sources
from simstudy.errors import unknown
from simstudy.files import lock
from simstudy.folders import cache_folder


class DataSet(NamedTuple):
    file: str
    credit: str
    columns: Callable[[pd.DataFrame], dict[str, Any]]  # y, x and, if the design is fuzzy, t


def _lalive(raw: pd.DataFrame) -> dict[str, Any]:
    men = raw[raw["period"].astype(bool) & ~raw["female"].astype(bool)]
    return {"y": men["duration"], "x": ((men["age"] - 50) * 12).round() / 12}


def _cps(raw: pd.DataFrame) -> dict[str, Any]:
    recent = raw[raw["year"].astype(str) == "2003-2005"]
    return {"y": np.log(recent["wage"]), "x": recent["age"] - 40}


def _matsudaira(outcome: str) -> DataSet:
    return DataSet(
        "ssextract_karthik.csv",
        "Matsudaira (2008)",
        lambda raw: {"y": raw[outcome], "x": -np.minimum(raw["mdcut01"], raw["rdcut01"])},
    )


def _jacob_lefgren(scores: list[int]) -> DataSet:
    return DataSet(
        "jacob_lefgren_daniel.txt",
        "Jacob and Lefgren (2004)",
        lambda raw: {"y": raw[3], "x": 2.75 - raw[scores].min(axis=1)},
    )


DATA_SETS = {
    "battistin": DataSet(
        "rcp.rda",
        "Battistin, Brugiavini, Rettore and Weber (2009)",
        lambda raw: {"y": np.log(raw["c"]), "x": raw["elig_year"], "t": raw["retired"]},
    ),
    "oreopoulos": DataSet(
        "uk_analysis_sample.csv",
        "Oreopoulos (2006, 2008)",
        lambda raw: {"y": raw["learn"], "x": raw["x"] - 47, "t": raw["agelfted"] > 14},
    ),
    "lalive": DataSet("rebp.rda", "Lalive (2008)", _lalive),
    "cps": DataSet("men8305.rda", "US Current Population Survey; extract of Lemieux (2006)", _cps),
    "lee": DataSet(
        "lee08.rda",
        "Lee (2008)",
        lambda raw: {"y": raw["voteshare"] / 100, "x": raw["margin"] / 100},
    ),
    "senate": DataSet(
        "rdrobust_senate.csv",
        "Cattaneo, Frandsen and Titiunik (2015)",
        lambda raw: {"y": raw["vote"], "x": raw["margin"]},
    ),
    "headstart": DataSet(
        "headstart.csv",
        "Ludwig and Miller (2007)",
        lambda raw: {"y": raw["mort_age59_related_postHS"], "x": raw["povrate60"] - 59.1984},
    ),
    "meyersson": DataSet(
        "CIT_2020_CUP_polecon.csv", "Meyersson (2014)", lambda raw: {"y": raw["Y"], "x": raw["X"]}
    ),
    "matsudaira_read": _matsudaira("zrscr02"),
    "matsudaira_math": _matsudaira("zmscr02"),
    # The figures that PLRD prints for reading come from the maths outcome, with one score as x.
    "jacob_lefgren_read": _jacob_lefgren([2]),
    "jacob_lefgren_math": _jacob_lefgren([1, 2]),
    "lundqvist": DataSet(
        "rkd.RData",
        "Lundqvist, Dahlberg and Mörk (2014)",
        lambda raw: {"y": raw["pers_total"], "x": raw["forcing"], "t": raw["costequalgrants"]},
    ),
}


def load(name: str) -> pd.DataFrame:
    """The complete rows of a public data set, as the columns y, x and, if it is fuzzy, t."""
    if name not in DATA_SETS:
        raise unknown("data set", name, DATA_SETS)
    source = locate(DATA_SETS[name].file)
    # An R file takes seconds to parse, and every worker needs it. The name changes with this file.
    recipe = hashlib.sha256(Path(__file__).read_bytes() + sources()[source.name].sha256.encode())
    parsed = cache_folder() / f"{name}-{recipe.hexdigest()[:12]}.parquet"
    with lock(cache_folder(), name):
        if not parsed.exists():
            columns = pd.DataFrame(DATA_SETS[name].columns(raw_table(name))).astype(float)
            columns.dropna().to_parquet(parsed.with_suffix(".draft"), index=False)
            parsed.with_suffix(".draft").replace(parsed)
    return pd.read_parquet(parsed)


def raw_table(name: str) -> pd.DataFrame:
    return _read(locate(DATA_SETS[name].file)).copy()


@cache
def _read(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        return pd.read_csv(path)
    if path.suffix == ".txt":
        return pd.read_csv(path, sep=r"\s+", header=None)
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about R classes that a plain frame does not need
        (table,) = rdata.read_rda(path).values()
    return pd.DataFrame(table).rename(columns=str)
