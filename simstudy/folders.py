"""Where the package keeps what it can make or fetch again."""

import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> Path:
    """`SIMSTUDY_CACHE`, else the user's cache, else a temporary folder if that is read-only."""
    folder = Path(os.environ.get("SIMSTUDY_CACHE") or platformdirs.user_cache_path("simstudy"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # Private and new: compiled code must not come from a folder that others can write.
        return Path(tempfile.mkdtemp(prefix="simstudy-"))
    return folder
