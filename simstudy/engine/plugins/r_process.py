"""A long-lived R process, which answers requests over a connection on loopback."""

import json
import os
import re
import secrets
import shutil
import socket
import struct
import subprocess
import sys
import warnings
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.engine.plugins.opened_files import OpenedFiles
from simstudy.engine.plugins.r_values import serialized
from simstudy.errors import HelperDiedError, InputError

_SERVER = Path(__file__).with_name("r_server.R")
_SIZE = struct.Struct("<i")
_NO_MEMORY = re.compile(
    r"cannot allocate (vector|memory)|memory (exhausted|limit)|bad_alloc|not allocate memory"
)
_NO_R = (
    "A method in R needs R, and Rscript is not on the PATH. Install it from r-project.org, or with "
    "`apt install r-base-core` or `conda install -c conda-forge r-base`."
)
# R runs under this, which ends it when our end of the pipe closes: even if this process is killed
# while R hangs.
_KEEPER = """\
import os, subprocess, sys, threading
r = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
threading.Thread(target=lambda: (os.read(0, 1), r.kill()), daemon=True).start()
sys.exit(r.wait())
"""


class RError(Exception):
    """R's `stop`."""


class RWarning(UserWarning):
    """R's `warning`."""


class RProcess:
    """It ends with this object."""

    def __init__(self, folder: Path, files: OpenedFiles) -> None:
        """It starts in `folder`, if this machine has that. `files` hears of those that it opens."""
        self._files = files
        if (rscript := shutil.which("Rscript")) is None:
            raise ImportError(_NO_R)  # a fault of the machine, which is never a method's failure
        token = secrets.token_hex()
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = str(listener.getsockname()[1])
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _KEEPER, Path(rscript).absolute(), str(_SERVER)],
                stdin=subprocess.PIPE,
                cwd=folder if folder.is_dir() else None,
                # Its messages tell a fault of the machine from a failure, so they are in English.
                env=os.environ
                | {"SIMSTUDY_R_PORT": port, "SIMSTUDY_R_TOKEN": token, "LANGUAGE": "en"},
                start_new_session=True,  # Ctrl-C is ours to handle
            )
            self._connection = self._accepted(listener)
        self._close = weakref.finalize(self, _end, self._connection, self._keeper)
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._received() != token:
            self._close()
            raise InputError("Another program answered in place of R. Run the study again.")

    def _accepted(self, listener: socket.socket) -> socket.socket:
        listener.settimeout(0.2)
        while self._keeper.poll() is None:
            with suppress(TimeoutError):
                return listener.accept()[0]
        raise ImportError("R ended as soon as it had started. Check that Rscript runs.")

    @property
    def is_alive(self) -> bool:
        return self._close.alive

    def ask(self, request: dict[str, Any]) -> Any:
        """R's errors are raised, and its warnings are given."""
        content = serialized(request)
        try:
            self._connection.sendall(_SIZE.pack(len(content)) + content)
            answer = self._received()
        except BaseException as error:  # after Ctrl-C too, since the answer would come out of turn
            self._close()
            if isinstance(error, OSError | EOFError):
                raise HelperDiedError("R ended") from None
            raise
        for file, is_written in answer["files"].items():
            self._files.note(file, is_written)
        for message in answer["warnings"]:
            warnings.warn(message, RWarning, stacklevel=2)
        if "missing" in answer:
            raise ImportError(f"R says: {answer['missing']}")
        if _NO_MEMORY.search(answer.get("error", "")):
            raise MemoryError(f"R says: {answer['error']}")
        if "error" in answer:
            raise RError(answer["error"])
        return answer["value"]

    def _received(self) -> Any:
        (size,) = _SIZE.unpack(self._bytes(_SIZE.size))
        return json.loads(self._bytes(size).decode(errors="replace"))

    def _bytes(self, count: int) -> bytes:
        found = b""
        while len(found) < count:
            if not (more := self._connection.recv(min(count - len(found), 1 << 20))):
                raise EOFError
            found += more
        return found


def _end(connection: socket.socket, keeper: "subprocess.Popen[bytes]") -> None:
    """An idle R ends by itself, and then removes its temporary folder."""
    connection.close()
    with suppress(subprocess.TimeoutExpired):
        keeper.wait(0.5)
    keeper.communicate()
