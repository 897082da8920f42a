"""The unit of work: some methods on a run of one scenario's replicates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from simstudy.engine.contracts import Context, Method, Team
from simstudy.engine.seeds import stream
from simstudy.engine.study import Options, Scenario


@dataclass(frozen=True)
class Chunk:
    scenario: Scenario
    methods: Mapping[str, Method]
    options: Options
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return replace(self, stop=at), replace(self, start=at)

    def context(self, name: str, current_rep: Callable[[], int]) -> Context:
        def own_stream() -> np.random.Generator:
            return stream(self.options.seed, self.scenario.key, current_rep(), name)

        return Context(self.options.alpha, own_stream, self.scenario.design, self.options.sets)

    def teams(self) -> dict[tuple[str, ...], Team]:
        """The methods that can share one call a sample."""
        if self.options.sets or self.options.power:
            return {}
        groups: dict[object, list[str]] = {}
        for name, method in self.methods.items():
            if (key := method.team_key()) is not None:
                groups.setdefault((type(method), key), []).append(name)
        members = {
            tuple(names): [self.methods[name] for name in names] for names in groups.values()
        }
        context = self.context("", lambda: self.start)
        return {names: team[0].bind_team(team, context) for names, team in members.items()}
