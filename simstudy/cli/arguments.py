"""The command's words: a verb, flags and key=value pairs, in any order."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown

_FLAGS = {
    "-h": "--help",
    "--help": "--help",
    "--version": "--version",
    "-m": "-m",
    "--multirun": "-m",
}


@dataclass
class Arguments:
    verb: str | None = None
    flags: set[str] = field(default_factory=set)
    config_dirs: list[str] = field(default_factory=list)
    pairs: dict[str, str] = field(default_factory=dict)  # values exactly as typed
    words: list[str] = field(default_factory=list)  # bare words after the verb

    @classmethod
    def parse(cls, argv: Sequence[str]) -> "Arguments":
        parsed, remaining = cls(), iter(argv)
        for word in remaining:
            key, equals, value = word.partition("=")
            if key in ("--config-dir", "-cd", "config_dir"):
                parsed.config_dirs.append(value if equals else next(remaining, ""))
            elif word in _FLAGS:
                parsed.flags.add(_FLAGS[word])
            elif word.startswith("-"):
                see = "Settings are written key=value, with no dashes."
                raise unknown("flag", key, [*_FLAGS, "--config-dir"], see)
            elif equals:
                parsed.pairs[key.lstrip("+")] = value
            elif parsed.verb is None:
                parsed.verb = word
            else:
                parsed.words.append(word)
        return parsed

    def folder(self, values: dict[str, Any]) -> Path:
        """The `out` that a verb about a stored study cannot do without."""
        if not values.get("out"):
            raise InputError(f"Name the study's folder: simstudy {self.verb} out=DIR.")
        return Path(values["out"]).expanduser()

    def values(
        self, text: Collection[str] = (), known: Collection[str] | None = None
    ) -> dict[str, Any]:
        """The pairs in Hydra's grammar. The keys in `text` keep their values as typed."""
        jobs = self.sweep(text, known)
        if len(jobs) > 1:
            key = next(key for key in jobs[0] if jobs[0][key] != jobs[-1][key])
            raise InputError(
                f"Write a list in brackets: {key}=[{self.pairs[key]}]. A sweep needs -m."
            )
        return jobs[0]

    def sweep(
        self, text: Collection[str] = (), known: Collection[str] | None = None
    ) -> list[dict[str, Any]]:
        """One set of values for each combination of Hydra's sweeps, such as seed=1,2."""
        if self.words:
            raise InputError(
                f"Cannot place {self.words[0]!r}. Write key=value, and quote any spaces."
            )
        for key in self.pairs:
            if known is not None and key not in known:
                raise unknown("key", key, known)
        choices = [
            [value] if key in text else _choices(key, value) for key, value in self.pairs.items()
        ]
        return [dict(zip(self.pairs, values, strict=True)) for values in product(*choices)]


def _choices(key: str, value: str) -> list[Any]:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Transformer
    from hydra.errors import HydraException

    try:
        override = OverridesParser.create().parse_overrides([f"key={value}"])[0]
        if not override.is_sweep_override():
            return [override.value()]
        swept = zip(range(10_001), override.sweep_iterator(Transformer.encode), strict=False)
        choices = [_choices(key, c)[0] if isinstance(c, str) else c for _, c in swept]
    except HydraException:
        raise InputError(
            f"Cannot read {key}={value}. A list is [a,b]; quote text with odd signs."
        ) from None
    if not 0 < len(choices) <= 10_000:
        raise InputError(f"{key}={value} must give between 1 value and the limit of 10,000.")
    return choices
