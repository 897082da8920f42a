"""Whether two manifests describe one study, so that their results may share a folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from simstudy.engine.store.claim import Identity, claim, differences_between
from simstudy.engine.store.manifest import CONFIG, NAME, STUDY, Manifest, config_text, from_record
from simstudy.errors import InputError, warn
from simstudy.outputs import ClashError, Outputs


class Difference(NamedTuple):
    label: str  # `methods.KEY` if it concerns that method alone
    text: str


@dataclass
class Comparison:
    differences: list[Difference] = field(default_factory=list)
    # Plug-ins whose hashes cannot tell an edit from a filled memo table. Their results can.
    doubtful: list[str] = field(default_factory=list)


def compare(there: Manifest, here: Manifest) -> Comparison:
    if there.study["dgp"] != here.study["dgp"]:
        text = f"dgp is {there.study['dgp']} there, and {here.study['dgp']} here"
        return Comparison([Difference("design", text)])
    options = [{k: v for k, v in m.study.items() if k != "design"} for m in (there, here)]
    texts = differences_between(options[0], options[1], "")
    found = Comparison([Difference("options", text) for text in texts])
    before = {cell.key: cell.estimands for cell in there.request.scenarios}
    for cell in here.request.scenarios:
        if list(named := before.get(cell.key, cell.estimands)) != list(cell.estimands):
            text = f"the estimands are {list(named)} there, and {list(cell.estimands)} here"
            return Comparison([Difference("design", text)])
    components = [("design", there.study["design"], here.study["design"])]
    for name in sorted(there.methods.keys() & here.methods.keys()):
        components.append((f"methods.{name}", there.methods[name], here.methods[name]))

    for label, old, new in components:
        if has_another_version(old, new):
            found.differences.append(version_changed(label, old, new))
            continue
        earlier, now = there.fingerprints.get(label), here.fingerprints.get(label)
        hashed = now["covers"] if now is not None and "code" in old else []
        settings = [{k: v for k, v in one.items() if k not in hashed} for one in (old, new)]
        texts = differences_between(settings[0], settings[1], f"{label}.")
        found.differences += (Difference(label, text) for text in texts)
        found.differences += _other_inputs(label, there, here)
        if now is None or all(old.get(key) == new.get(key) for key in hashed):
            continue
        if earlier is not None and earlier["code"] != now["code"]:
            found.differences.append(code_changed(label))
        elif earlier is None or earlier["values"] != now["values"]:
            found.doubtful.append(label)
    return found


def has_another_version(old: Identity, new: Identity) -> bool:
    """Of a packaged design or method."""
    return old.get("kind") == new.get("kind") and old.get("version") != new.get("version")


def version_changed(label: str, old: Identity, new: Identity) -> Difference:
    name = label.removeprefix("methods.")
    what = "the design draws other samples" if label == "design" else f"{name} gives other results"
    versions = f"version {old.get('version')} there, and {new.get('version')} here"
    return Difference(label, f"{what} in this release ({versions})")


def with_stored_versions(here: Manifest, there: Manifest) -> Manifest:
    """The same study, as the release that filled the folder would describe it."""

    def as_stored(old: Identity, new: Identity) -> Identity:
        return new | {"version": old.get("version")} if has_another_version(old, new) else new

    design = as_stored(there.study["design"], here.study["design"])
    methods = {
        key: as_stored(there.methods.get(key, new), new) for key, new in here.methods.items()
    }
    return replace(here, study=here.study | {"design": design}, methods=methods)


def _other_inputs(label: str, there: Manifest, here: Manifest) -> Iterator[Difference]:
    """Of the libraries and the files that both know a plug-in to use."""
    old, new = (one.fingerprints.get(label, {}).get("libraries", {}) for one in (there, here))
    for name in (name for name in old if new.get(name, old[name]) != old[name]):
        yield Difference(label, f"{label} ran with {name} {old[name]} there, and {new[name]} here")
    old, new = (one.files.get(label, {}) for one in (there, here))
    for path in (path for path in old if old[path] and new.get(path) not in (None, old[path])):
        yield file_changed(label, path)


def file_changed(label: str, path: str) -> Difference:
    return Difference(label, f"{path} has changed since {label} read it")


def code_changed(label: str) -> Difference:
    return Difference(label, f"the code of {label} has changed")


def another_study(
    folder: Path, manifest: Manifest, differences: Sequence[Difference], takes_redo: bool = True
) -> InputError:
    remedy, methods = "Choose another `out`", {f"methods.{key}": key for key in manifest.methods}
    if takes_redo and all(one.label in methods for one in differences):
        keys = (methods[one.label] for one in differences)
        names = list(dict.fromkeys(manifest.variant(key).method for key in keys))
        listed = names[0] if len(names) == 1 else f"[{','.join(names)}]"
        remedy += f", or add redo={listed} to drop those results and compute them again"
    return InputError(f"{folder} holds another study: {_listed(differences)}. {remedy}.")


def from_another_release(differences: Sequence[Difference]) -> str:
    return (
        f"These results are as another release stored them: {_listed(differences)}. "
        "For new ones, choose another `out`."
    )


def _listed(differences: Sequence[Difference]) -> str:
    more = f" (and {len(differences) - 2} more)" if len(differences) > 2 else ""
    return "; ".join(one.text for one in differences[:2]) + more


def claim_for_study(folder: Path, manifest: Manifest) -> Manifest:
    """It returns the folder's manifest, to which this one has been added."""

    def join(stored: Identity) -> Identity:
        before = from_record(folder, stored)
        if differences := compare(before, manifest).differences:
            raise another_study(folder, manifest, differences)
        return before.joined(manifest).record()

    claimed = from_record(folder, claim(folder, STUDY, manifest.record(), join))
    if claimed.config:  # replicates from elsewhere have none
        try:
            Outputs(folder, "run").write(
                {CONFIG: config_text(claimed.config | {"out": str(folder)})}
            )
        except ClashError:  # editing it, to run it again, is one of its uses
            warn(f"{folder / CONFIG} has been edited, and is kept. {NAME} has this run's config.")
    return claimed
