"""`check`: try a design and methods against the engine's contracts."""

from simstudy.cli.arguments import Arguments
from simstudy.cli.study import TEXT_KEYS, resolve_command
from simstudy.engine.execution.contract_check import broken_contracts
from simstudy.reporting.terminal import show


def main(arguments: Arguments) -> int:
    study = resolve_command(arguments, arguments.values(TEXT_KEYS)).study
    problems = broken_contracts(study)
    show("\n".join(problems) or f"{study.name} and {', '.join(study.methods)} keep every contract.")
    return int(bool(problems))
