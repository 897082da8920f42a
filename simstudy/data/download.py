"""Finds a public file: in `SIMSTUDY_DATA`, then in the cache, then at its pinned address."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import yaml

from simstudy.errors import InputError
from simstudy.folders import cache_folder


class MissingDataError(InputError):
    """A public file cannot be had. Other work can carry on without it."""


class Source(NamedTuple):
    url: str
    sha256: str


@cache
def sources() -> dict[str, Source]:
    listed = yaml.safe_load(Path(__file__).with_name("sources.yaml").read_bytes())
    address = "https://raw.githubusercontent.com/{repository}/{commit}/{path}"
    return {name: Source(address.format(**pin), pin["sha256"]) for name, pin in listed.items()}


def _is_intact(path: Path, source: Source) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == source.sha256


def locate(name: str) -> Path:
    source, own = sources()[name], os.environ.get("SIMSTUDY_DATA")
    if own and (path := Path(own).expanduser() / name).is_file():
        if not _is_intact(path, source):
            raise MissingDataError(f"{path} has the wrong hash. Replace it with {source.url}")
        return path
    path = cache_folder() / "data" / name
    if not (path.is_file() and _is_intact(path, source)):
        _download(source, path)
    return path


def _download(source: Source, path: Path) -> None:
    import pooch

    remedy = f"Save {source.url} in {path.parent}, or in the folder that SIMSTUDY_DATA names."
    if os.environ.get("SIMSTUDY_OFFLINE"):
        raise MissingDataError(f"{path.name} is not here, and SIMSTUDY_OFFLINE is set. {remedy}")
    pooch.get_logger().setLevel("WARNING")
    try:
        downloader = pooch.HTTPDownloader(timeout=15)
        pooch.retrieve(source.url, source.sha256, path.name, path.parent, downloader=downloader)
    except OSError:
        raise MissingDataError(f"Cannot download {path.name}. {remedy}") from None
    except ValueError:
        raise MissingDataError(
            f"The download of {path.name} has the wrong hash. {remedy}"
        ) from None
