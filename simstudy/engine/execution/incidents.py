"""What goes wrong while methods run: their failures, their warnings, and the machine's faults."""

import re
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from simstudy.errors import InputError, MachineError

_LONGEST_MESSAGE = 300
# Python hides these too. They come from imports and the collector, not from a sample.
_HIDDEN = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# How statsmodels, scikit-learn, lifelines, SciPy and R say it. Their class ConvergenceWarning also
# serves for fits that did converge, as on a boundary.
_NOT_CONVERGED = re.compile(
    r"(fail\w* to|not|n't|unable to) converge|non-?convergence|before convergence"
    r"|convergence (has )?(fail|(was )?not (achieved|reached))|optimization failed"
    r"|(maximum number of iterations?|iteration limit|max_iter).{0,20}(reached|exceeded)"
    r"|not making good progress|perfect separation|coefficient may be infinite",
    re.IGNORECASE,
)
_TRIED_AGAIN = "Retrying"  # with another optimizer, as statsmodels' mixed models do


def non_convergence(heard: Sequence[str]) -> str | None:
    """The last of a call's warnings that says that a fit did not converge, if that stands."""
    for message in reversed(heard):
        if _NOT_CONVERGED.search(message):
            return message
        if _TRIED_AGAIN in message:
            break
    return None


def message_of(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"It called sys.exit({'' if error.code is None else repr(error.code)[:200]})."
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:_LONGEST_MESSAGE]


def machine_fault(error: BaseException | None) -> BaseException | None:
    """The error, or the one that it was raised from, if it says nothing about the sample."""
    for _ in range(20):  # causes can form a loop
        if error is None:
            break
        if (
            isinstance(error, MemoryError | ImportError | BrokenExecutor)
            or (isinstance(error, OSError) and error.errno is not None)
            or type(error).__module__.startswith("submitit.")  # its answer to SIGUSR2
        ):
            return error
        error = error.__cause__ or _reworded(error)
    return None


def _reworded(error: BaseException) -> BaseException | None:
    """The error whose own handler raised this one. One from a fallback's depths is a new error."""
    handled = None if error.__suppress_context__ else error.__context__
    if handled is None or handled.__traceback__ is None:
        return None
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return handled if frames[-1:] == [handled.__traceback__.tb_frame] else None


def stopped(scenario: object, name: str, rep: int, fault: BaseException) -> MachineError:
    if isinstance(fault, MemoryError):
        remedy = "Give it more memory, or lower n_jobs"
    elif isinstance(fault, ImportError):
        remedy = "Install that module wherever the study runs"
    else:
        remedy = "Mend that, or raise another error `from None` if the sample is the cause"
    return MachineError(
        f"{name} was stopped at {scenario}, replicate {rep}, by {message_of(fault)}. That is "
        f"no result, so it is not stored. {remedy}; the same command then resumes."
    )


class _Listener:
    """Python has one hook for warnings, and a Dask worker may run chunks in several threads."""

    def __init__(self) -> None:
        self._heard: dict[int, list[str]] = {}  # by thread
        self._lock, self._hook = threading.Lock(), ExitStack()

    @contextmanager
    def listening(self) -> Iterator[list[str]]:
        """A list that receives every warning of this thread, however often it comes."""
        thread, heard = threading.get_ident(), list[str]()
        with self._lock:
            if not self._heard:
                self._install()
            outer, self._heard[thread] = self._heard.get(thread), heard
        try:
            yield heard
        finally:
            with self._lock:
                if outer is None:
                    del self._heard[thread]
                else:  # a method that runs a study of its own
                    self._heard[thread] = outer
                if not self._heard:
                    self._hook.close()

    def _install(self) -> None:
        self._hook.enter_context(warnings.catch_warnings())
        show = warnings.showwarning

        def hear(message: Any, *where: Any) -> None:
            if (heard := self._heard.get(threading.get_ident())) is None:
                show(message, *where)
            else:
                heard.append(message_of(message))

        # Workers do not inherit the caller's filters, so the count must not depend on them. Those
        # that make a warning an error stay, and with them the exceptions that come before.
        filters: Any = warnings.filters
        while filters and filters[-1][0] != "error":
            filters.pop()
        filters[:] = [f if f[0] in ("error", "ignore") else ("always", *f[1:]) for f in filters]
        for category in _HIDDEN:
            warnings.simplefilter("ignore", category, append=True)
        warnings.simplefilter("always", append=True)
        warnings.showwarning = hear  # type: ignore[assignment]


listening = _Listener().listening
