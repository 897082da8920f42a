"""The unit of work: some methods on a run of one scenario's replicates."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.engine.contracts import Context, Method, Team, Truth
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario, Study, Variant


@dataclass(frozen=True)
class Chunk:
    scenario: Scenario
    methods: Mapping[str, Method]
    options: Options
    start: int
    stop: int
    swept: Mapping[str, Variant] = field(default_factory=dict)  # as in `Study`
    # By method and replicate: calls that crash or hang, with the failure that stands for each.
    given_up: Mapping[tuple[str, int], str] = field(default_factory=dict)
    # A quicker way to the design's own sample, from a replicate's number and its stream.
    draw: Callable[[int, np.random.Generator], Any] | None = None

    @classmethod
    def of(cls, study: Study, scenario: Scenario, reps: range, keys: Iterable[str]) -> "Chunk":
        methods = {key: study.methods[key] for key in keys}
        return cls(scenario, methods, study.options, reps.start, reps.stop, study.swept)

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return replace(self, stop=at), replace(self, start=at)

    def context(
        self,
        key: str,
        current_rep: Callable[[], int],
        drawn_truth: Callable[[], Truth | None] = lambda: None,
    ) -> Context:
        # All variants of a method share its stream, so each equals the run with that value alone.
        name = self.swept[key].method if key in self.swept else key

        def own_stream() -> np.random.Generator:
            return stream(self.options.seed, self.scenario.key, current_rep(), name)

        options = self.options
        return Context(options.alpha, own_stream, self.scenario.design, options.sets, drawn_truth)

    def teams(self) -> dict[tuple[str, ...], Team]:
        """The methods that can share one call a sample."""
        if self.options.power:
            return {}
        groups: dict[object, list[str]] = {}
        for name, method in self.methods.items():
            if self.options.sets and method.uses("sets"):
                continue
            if (key := method.team_key(self.scenario.design)) is not None:
                groups.setdefault((type(method), key), []).append(name)
        if groups and self.scenario.design.truth_varies():  # a team tests the stated truth
            return {}
        members = {
            tuple(names): [self.methods[name] for name in names] for names in groups.values()
        }
        context = self.context("", lambda: self.start)
        return {names: team[0].bind_team(team, context) for names, team in members.items()}
