"""`simstudy.check`: the contracts that a design and its methods must keep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.config.resolve import resolve_call
from simstudy.engine.execution.contract_check import broken_contracts
from simstudy.errors import InputError


def check(
    dgp: Any = None,
    method: Any = None,
    *,
    fields: Mapping[str, Any] | None = None,
    config_dir: str | Path | Sequence[str | Path] = (),
    **overrides: Any,
) -> None:
    """Try a design and methods on a few samples, before a long study does.

    Parameters
    ----------
    dgp, method, fields, config_dir, **overrides
        As for `run`.

    Raises
    ------
    InputError
        With a line for each broken contract: a design that does not draw from `rng` alone, or a
        method that keeps state, changes the sample, ignores `alpha`, always fails, or cannot be
        sent to a worker.

    Examples
    --------
    >>> def normal(rng):
    ...     return rng.normal(size=10), 0.0
    >>> def fixed(sample):
    ...     return sample.mean() - 1, sample.mean() + 1
    >>> simstudy.check(normal, fixed)
    Traceback (most recent call last):
    simstudy.errors.InputError: fixed: its intervals do not change with alpha. ...
    """
    if problems := broken_contracts(resolve_call(dgp, method, fields, config_dir, overrides).study):
        raise InputError("\n".join(problems))
