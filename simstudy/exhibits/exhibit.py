"""How an exhibit is declared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from simstudy.engine.summary.run import StoredRun
from simstudy.reporting.table import Table


@dataclass(frozen=True)
class Needs:
    """A study that an exhibit draws on."""

    dgp: str
    method: str | Sequence[str] = "all"
    overrides: Mapping[str, Any] = field(default_factory=dict)


class Asked(NamedTuple):
    """What an exhibit's own simulation is told."""

    reps: int
    seed: int
    jobs: int
    runs: Path  # where to keep what can be resumed
    folder: Path  # the exhibit's


@dataclass(frozen=True)
class Inputs:
    runs: Sequence[StoredRun]
    seed: int
    own: Any = None  # what the exhibit's `simulation` returned

    @property
    def summary(self) -> pd.DataFrame:
        return pd.concat([run.summary for run in self.runs], ignore_index=True)


@dataclass(frozen=True)
class Known:
    """Cells, picked by a pandas query, where a recomputation is known to differ from print.

    The reason explains a difference up to `size`, beside Monte Carlo error, and no larger one.
    """

    where: str
    reason: str
    size: float | str  # a number, or a pandas expression such as "0.04 * published"
    misprint: bool = True  # False gives the reason but keeps the verdict "differs"


@dataclass(frozen=True)
class Printed:
    """The paper's figures and ours. Both frames have the columns that identify a cell."""

    published: Callable[[], pd.DataFrame]  # and `published`, `decimals`
    ours: Callable[[Inputs], pd.DataFrame]  # and `ours`, `mcse`; `reps` and, for shares, `whole`
    known: Sequence[Known] = ()
    reconstructed: str = ""  # a query for the cells whose design is not the paper's own
    shown: Sequence[str] = ()  # further columns of ours that the layout needs


@dataclass(frozen=True)
class Exhibit:
    name: str
    title: str
    studies: Sequence[Needs] = ()
    paper_reps: int = 0
    quick_reps: int = 0
    printed: Printed | None = None
    layout: Callable[[pd.DataFrame], Table] | None = (
        None  # from the comparison, with a `text` column
    )
    beside: bool = False  # whether the main table shows the printed figures beside ours
    figure: Callable[[Inputs], Figure] | None = None
    extras: Callable[[Inputs], Mapping[str, Table]] | None = None
    notes: Sequence[str] = ()  # settings and limits that every copy of the exhibit states
    data: Sequence[str] = ()  # the public data sets that it needs
    ours: bool = False  # whether it is no paper's; `paper_reps` is then our own full count
    simulation: Callable[[Asked], Any] | None = None  # work that is no study

    @property
    def simulates(self) -> bool:
        return bool(self.studies) or self.simulation is not None
