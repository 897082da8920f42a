"""Reads one config file through Hydra, so that `defaults` lists and interpolation work."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.catalog import read_yaml
from simstudy.errors import InputError


def load_config(path: Path, kind: str, folders: Sequence[Path]) -> dict[str, Any]:
    try:
        config = (
            _compose(path, kind, folders) if "defaults" in read_yaml(path) else OmegaConf.load(path)
        )
        return cast(
            dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        )
    except OmegaConfBaseException as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None


def _compose(path: Path, kind: str, folders: Sequence[Path]) -> Any:
    from hydra import compose, initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException

    in_group = path.parent.name == kind
    root = path.parents[1] if in_group else path.parent
    # A file outside any config folder names the configs that it extends without their group too.
    places = [folder if in_group else folder / kind for folder in folders]
    search = ",".join(json.dumps(f"file://{p}", ensure_ascii=False) for p in places if p.exists())
    callers_hydra = GlobalHydra.instance()  # the caller may be a Hydra application itself
    GlobalHydra.set_instance(GlobalHydra.__new__(GlobalHydra))
    GlobalHydra.instance().clear()
    try:
        with warnings.catch_warnings(), initialize_config_dir(str(root), version_base="1.3"):
            warnings.simplefilter("ignore")  # a missing `_self_` means that the file itself wins
            config = compose(path.relative_to(root).as_posix(), [f"hydra.searchpath=[{search}]"])
    except (HydraException, ValueError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}. Check its `defaults`.") from None
    except RecursionError:
        raise InputError(f"{path} extends itself. Give the file a name of its own.") from None
    finally:
        GlobalHydra.set_instance(callers_hydra)
    return OmegaConf.create(OmegaConf.to_container(config[kind] if in_group else config))
