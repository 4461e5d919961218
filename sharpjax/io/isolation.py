"""One helper process for the parsers that a damaged file can crash, hang or swell.

None of that can be caught in Python. The process starts when it is first needed, serves every later
file, and is replaced if it dies. Only JSON and plain arrays pass to and from it.
"""

import atexit
import contextlib
import faulthandler
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np

Arrays = dict[str, np.ndarray]

_turn = threading.Lock()
_helpers: dict[int, subprocess.Popen[bytes]] = {}  # By process, since a fork must not share one.


def isolated(parser: Callable[..., Arrays], path: Path, *arguments: str | int) -> Arrays:
    """What `parser(path, *arguments)` returns in the helper. Any failure is a ValueError."""
    request = [parser.__module__, parser.__name__, str(path.absolute()), *arguments]
    with _turn:
        helper = _helper()
        assert helper.stdin and helper.stdout
        try:
            helper.stdin.write(json.dumps(request).encode() + b"\n")
            helper.stdin.flush()
            reply = json.loads(helper.stdout.readline())
            stream = SimpleNamespace(read=helper.stdout.read)  # NumPy would seek in a real file.
            arrays = {name: np.lib.format.read_array(stream) for name in reply.get("names", ())}
        except BaseException as error:
            _dismiss()
            if isinstance(error, OSError | ValueError):
                raise ValueError("its parser crashes or hangs on it") from error
            raise
        if "error" in reply:
            raise ValueError(reply["error"])
    return arrays


def allow(seconds: float, memory: int | None = None) -> None:
    """In a parser: grant this much processor time from now on, and this many bytes in all."""
    if sys.platform == "win32":
        return faulthandler.dump_traceback_later(10 * seconds, exit=True)
    import resource

    signal.setitimer(signal.ITIMER_PROF, seconds)
    if memory is not None:
        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        with contextlib.suppress(ValueError, OSError):  # A stricter limit is in force.
            resource.setrlimit(resource.RLIMIT_DATA, (memory, most))


def _helper() -> subprocess.Popen[bytes]:
    if (helper := _helpers.get(os.getpid())) and helper.poll() is None:
        return helper
    _dismiss()
    folders = os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[2])])
    helper = _helpers[os.getpid()] = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": folders, "OPENBLAS_NUM_THREADS": "1"},
    )
    return helper


@atexit.register
def _dismiss() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        with contextlib.suppress(OSError), helper:
            helper.kill()


def _serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # Some parsers print.
    for line in sys.stdin.buffer:
        module, name, path, *arguments = json.loads(line)
        arrays: Arrays = {}
        try:
            allow(60, 2**31)
            arrays = getattr(importlib.import_module(module), name)(Path(path), *arguments)
            reply: dict[str, object] = {"names": list(arrays)}
        except Exception as error:
            reply = {"error": str(error) or "it asks for too much memory"}
        allow(2**20)
        replies.write(json.dumps(reply).encode() + b"\n")
        stream = SimpleNamespace(write=replies.write)
        for key in list(arrays):  # None of them may stay in memory.
            np.lib.format.write_array(stream, arrays.pop(key), allow_pickle=False)
        replies.flush()


if __name__ == "__main__":
    _serve()
