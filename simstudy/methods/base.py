"""What all RD methods have in common."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from simstudy.engine.contracts import BlockMethod, Context, Design, Record, Records, Replicates
from simstudy.engine.settings import require
from simstudy.errors import InputError
from simstudy.inference.linear_fit import LinearFit
from simstudy.inference.numerics.arrays import Indices
from simstudy.inference.numerics.jit import quietly
from simstudy.inference.numerics.kernels import KERNELS, LocalPolynomial
from simstudy.inference.refusal import RefusalError
from simstudy.inference.sample.block import Block, block_of
from simstudy.inference.sample.checked import Sample, copy_of, without
from simstudy.inference.sample.extras import Extra
from simstudy.inference.sample.supports import condensed
from simstudy.methods.result import Result

Kernel = Literal["triangular", "uniform", "epanechnikov"]
_MAX_ORDER = 3

# The packaged methods that take covariates, clusters and weights, by whether they are fuzzy.
TAKERS = {
    False: ("rdhonest", "bias_aware", "rdrobust", "conventional", "undersmoothed"),
    True: ("ar", "dm", "dm_rdhonest", "ar_rbc", "dm_rbc", "ar_naive", "dm_naive", "ar_us", "dm_us"),
}


class Capabilities(NamedTuple):
    """What a method, with its settings, estimates, assumes and can show."""

    fuzzy: bool = False  # whether the target is the ratio of the jumps in y and t
    deriv: int = 0  # the derivative that jumps
    bounded_derivative: int | None = None  # the one that b_y and b_t bound, if it takes them
    true_bounds: tuple[str, ...] = ()  # those that it reads from the design
    local_fit: LocalPolynomial | None = None  # if it fits one on each side, at one bandwidth
    cross_fitted: bool = False  # whether rows with one x get their weights in different folds
    takes: tuple[Extra, ...] = ()  # which of covariates, clusters and weights it can use
    limited_by: str | None = None  # the setting, if any, that keeps it from using the others


@dataclass(frozen=True)
class OnBlocks(BlockMethod):
    """A method of RD samples. A subclass gives `_records`, which may refuse some of a block."""

    @staticmethod
    def block_from(sample: Any) -> Block:
        return Block.of(copy_of(sample))

    @staticmethod
    def joined(blocks: Sequence[Block]) -> list[tuple[Indices, Any]]:
        alike: dict[Hashable, list[int]] = {}
        for number, block in enumerate(blocks):
            alike.setdefault(block.columns, []).append(number)
        owner = np.arange(len(blocks)).repeat(list(map(len, blocks)))
        groups = [(some, [blocks[one] for one in some]) for some in alike.values()]
        return [
            (np.flatnonzero(np.isin(owner, some)), own[0].joined(own) if own[1:] else own[0])
            for some, own in groups
        ]

    condensed = staticmethod(condensed)

    def _records(self, block: Block, context: Context) -> Records:
        raise NotImplementedError

    @quietly
    def records(self, block: Block, context: Context) -> Records:
        """The samples that are refused leave the block, each with its reason."""
        left, errors, parts = np.arange(len(block)), dict[int, str](), list[Any]()
        while left.size and not parts:
            try:
                some = (block[left], context.at(left)) if errors else (block, context)
                parts.append((left, self._records(*some)))
            except InputError as error:
                everyone = dict.fromkeys(range(left.size), str(error))
                reasons = error.reasons if isinstance(error, RefusalError) else everyone
                errors |= {int(left[own]): why for own, why in reasons.items()}
                left = np.delete(left, list(reasons))
        found = Records.of_parts(len(block), parts)
        if failed := list(errors := errors | dict(found.errors)):
            has_failed = np.isin(np.arange(len(block)), failed)
            columns = {k: np.where(has_failed, np.nan, one) for k, one in found.columns.items()}
            found = Records(columns, found.verdicts, errors)
        return found

    def prepare(self, sets: bool) -> None:
        """So that its kernels are in the cache before workers look."""
        rng = np.random.default_rng(0)
        x = rng.uniform(-1, 1, (1, 600))
        t = rng.random(x.shape) < 0.2 + 0.6 * (x >= 0)
        replicates = Replicates(np.arange(1), np.ones((1, 1)), np.random.default_rng)
        context = Context(0.05, lambda: rng, _Rehearsal(), sets, replicates=replicates)
        self.records(Block.stacked(t + rng.normal(size=x.shape), x, t), context)


@dataclass(frozen=True)
class RDMethod(OnBlocks):
    """A subclass gives `capabilities`, and its `fit` and `linear_fit` of one sample."""

    always_gives_sets = True

    # Which of a sample's covariates, clusters and weights to leave out, to see what that costs.
    ignore: Extra | tuple[Extra, ...] | None = field(default=None, kw_only=True)
    # True has a study store those of zero.
    p_values: bool | None = field(default=None, kw_only=True)

    @property
    def capabilities(self) -> Capabilities:
        raise NotImplementedError

    def fit(self, sample: Sample, context: Context) -> Result:
        raise NotImplementedError

    def linear_fit(self, sample: Sample, context: Context) -> tuple[LinearFit, Block]:
        """The weights behind the estimate that `fit` reports, and the block that they are on."""
        raise NotImplementedError

    def needs_rows(self) -> str | None:
        """What, if anything, keeps it from working on the means of cells."""
        return "its random folds" if self.capabilities.cross_fitted else None

    def reads_rows(self) -> bool:
        return self.needs_rows() is not None

    def ignores(self, extra: Extra) -> bool:
        return extra in ((self.ignore,) if isinstance(self.ignore, str) else self.ignore or ())

    def refusal(self, extras: Iterable[Extra]) -> str | None:
        """The end of a sentence that starts with its name, if it cannot use all of these."""
        can = self.capabilities
        refused = [one for one in extras if one not in can.takes and not self.ignores(one)]
        if not refused:
            return None
        if can.limited_by is not None:
            return f"takes no {' or '.join(refused)} with {can.limited_by}. Leave that setting out."
        ignore = refused[0] if len(refused) == 1 else f"[{','.join(refused)}]"
        return (
            f"takes no {' or '.join(refused)}. These methods do: {', '.join(TAKERS[can.fuzzy])}. "
            f"To see what leaving them out costs, give it the setting ignore={ignore}."
        )

    def _idle_extras(self, block: Block) -> list[Extra]:
        """Those that `ignore` names. Equal weights are the same as none."""
        if block.extras and (reason := self.refusal(block.extras)) is not None:
            raise InputError(f"This method {reason}")
        is_idle = {"weights": block.has_equal_weights}
        return [extra for extra in block.extras if self.ignores(extra) or is_idle.get(extra)]

    def seen(self, sample: Sample) -> Sample:
        """The sample without the extras that it leaves out."""
        return without(sample, *idle) if (idle := self._idle_extras(block_of(sample))) else sample

    def seen_in(self, block: Block) -> Block:
        return block.without(*idle) if (idle := self._idle_extras(block)) else block

    def uses(self, option: Literal["alpha", "sets"]) -> bool:
        return option == "alpha"

    def misfit(self, design: Design) -> str | None:
        can, kind, deriv = self.capabilities, design.declared("kind"), design.declared("deriv", 0)
        wanted = "fuzzy" if can.fuzzy else "sharp"
        if not design.draws(Sample):
            return "it is an RD method, and needs the design to return a simstudy.Sample(y, x, t)."
        if design.named_truths:
            return "it estimates one effect. Wrap it in a function that says which, by a dict."
        if kind in ("sharp", "fuzzy", "bound") and kind != wanted:
            remedy = "Run `simstudy list` for the methods of each kind."
            return f"it is for {wanted} RD designs. {remedy}"
        if can.deriv != deriv:
            return f"it estimates a jump in derivative {can.deriv}, not {deriv}. Choose another."
        for name in can.true_bounds:
            if design.declared(name) is None:
                return f"it takes {name} from the design, which has none. Set methods.NAME.{name}."
        reason = self.refusal(extras_in(design))
        return None if reason is None else f"it {reason}"


def extras_in(design: Design) -> tuple[Extra, ...]:
    """What its samples are known to hold. A plug-in's show only once they are drawn."""
    return tuple(design.declared("sample_extras", ()))


@dataclass(frozen=True)
class _Rehearsal(Design):
    b_y: float = 1.0
    b_t: float = 1.0

    @property
    def truth(self) -> float:
        return 1.0


def local_polynomial_of(order: int | None, deriv: int, kernel: str) -> LocalPolynomial:
    """From a method's settings. The order is one more than the derivative, unless it is given."""
    order = deriv + 1 if order is None else order
    require(0 <= order <= _MAX_ORDER, "order", order, f"between 0 and {_MAX_ORDER}")
    require(0 <= deriv <= order, "deriv", deriv, f"between 0 and the order ({order})")
    return LocalPolynomial(order, deriv, KERNELS[kernel])


def require_bandwidth(h: Any, name: str = "h") -> None:
    require(h is None or bool(np.all(np.asarray(h) > 0)), name, h, "positive")


def record_of(result: Result) -> Record:
    lower, upper, estimate, bandwidth, length, accepts = result.to_outcome()
    return Record(lower, upper, estimate, bandwidth, length, result.se, result.contains(0), accepts)
