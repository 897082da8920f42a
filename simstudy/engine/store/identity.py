"""Whether two manifests describe one study, so that their results may share a folder."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.engine.dependencies import (
    GONE,
    IN_DOUBT,
    LEVEL,
    Dependencies,
    Difference,
    Environment,
    Hashes,
    certain,
    portable,
)
from simstudy.engine.plugins.opened_files import hash_of
from simstudy.engine.store.claim import Identity, claim, differences_between, write_record
from simstudy.engine.store.manifest import (
    CONFIG,
    NAME,
    STUDY,
    Manifest,
    config_text,
    from_record,
    read_manifest,
)
from simstudy.errors import InputError, warn
from simstudy.files import lock
from simstudy.outputs import ClashError, Outputs


def compare(there: Manifest, here: Manifest) -> list[Difference]:
    if there.study["dgp"] != here.study["dgp"]:
        text = f"dgp is {there.study['dgp']} there, and {here.study['dgp']} here"
        return [Difference("design", text)]
    before = {cell.key: cell.estimands for cell in there.request.scenarios}
    for cell in here.request.scenarios:
        if list(named := before.get(cell.key, cell.estimands)) != list(cell.estimands):
            text = f"the estimands are {list(named)} there, and {list(cell.estimands)} here"
            return [Difference("design", text)]
    options = [{k: v for k, v in one.study.items() if k != "design"} for one in (there, here)]
    found = [
        Difference("options", text) for text in differences_between(options[0], options[1], "")
    ]
    components = [("design", there.study["design"], here.study["design"])]
    for key in sorted(there.methods.keys() & here.methods.keys()):
        components.append((f"methods.{key}", there.methods[key], here.methods[key]))

    for label, old, new in components:
        if has_another_version(old, new):
            found.append(version_changed(label, old, new))
            continue
        then, now = there.dependencies.get(label), here.dependencies.get(label)
        hashed = now.covers if then and now else ()
        settings = [{k: v for k, v in one.items() if k not in hashed} for one in (old, new)]
        texts = differences_between(settings[0], settings[1], f"{label}.")
        found += (Difference(label, text) for text in texts)
        if then and now:
            found += then.changed_inputs(label, now)
            if then.values == IN_DOUBT or any(old.get(key) != new.get(key) for key in hashed):
                found += (_or_python(one, there, here) for one in then.changed_code(label, now))
    for label, now in here.dependencies.items():
        if label.startswith(LEVEL) and (then := there.dependencies.get(label)):
            changes = (*then.changed_inputs(label, now), *then.changed_code(label, now))
            found += (
                Difference("design", f"{label} has changed", one.is_certain) for one in changes
            )
    return found


def _or_python(edit: Difference, there: Manifest, here: Manifest) -> Difference:
    """The hashes are of bytecode, which changes with each minor version."""
    old, new = ({one["python"].rpartition(".")[0] for one in m.packages} for m in (there, here))
    if old == new:
        return edit
    versions = f"{'/'.join(sorted(old))} there, and {'/'.join(sorted(new))} here"
    return edit._replace(text=f"{edit.text}, or only Python has ({versions})")


def changed_files(stored: Manifest, labels: Collection[str]) -> list[Difference]:
    """Of those that these plug-ins have read, as the files are now."""
    found = list[Difference]()
    for label, then in stored.dependencies.items():
        if label in labels:
            now = {path: hash_of(path) or GONE for path, one in then.files.items() if one}
            found += then.changed_inputs(label, Dependencies(files=dict(now)))
    return found


def record_files(folder: Path, label: str, opened: Hashes) -> None:
    """Add those that a plug-in has opened to the folder's record of it."""
    if not (folder / NAME).exists():  # a trial keeps no record
        return
    with lock(folder, NAME):
        manifest = read_manifest(folder)
        if (known := manifest.dependencies.get(label)) is None:  # another run's `redo` dropped it
            return
        # A plug-in's own output is of no interest, unless it has passed for an input.
        read = {path: one for path, one in portable(opened).items() if one or path in known.files}
        if (joined := known.joined(replace(known, files=read))) != known:
            manifest.dependencies[label] = joined
            write_record(folder, STUDY, manifest.record())


def record_environment(folder: Path, found: Environment) -> None:
    """Add that of a worker to the folder's."""
    if not (folder / NAME).exists():  # a trial keeps no record
        return
    with lock(folder, NAME):
        manifest = read_manifest(folder)
        joined = manifest.environment.joined(replace(found, sources=portable(found.sources)))
        if joined != manifest.environment:
            write_record(folder, STUDY, replace(manifest, environment=joined).record())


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
        if differences := certain(compare(before, manifest)):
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
