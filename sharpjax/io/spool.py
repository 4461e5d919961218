"""A stack of arrays kept on disk, so that memory does not grow with a volume."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError


class Spool:
    """`count` complex64 arrays of one shape, in a nameless file that vanishes with the process."""

    # Not a numpy.memmap: its pages count as the process's memory, and it dies of SIGBUS on a full
    # disk, since not every file system can reserve space.

    def __init__(self, count: int, shape: tuple[int, ...], folder: Path | None = None) -> None:
        self.count, self.shape = count, shape
        self._bytes = 8 * int(np.prod(shape))
        try:
            self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        except OSError as error:
            raise _no_room(folder, error) from error
        self._folder, self._turn = folder, threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(self.count))

    def __getitem__(self, index: int) -> np.ndarray:
        return np.asarray(self.run(index, 1)[0])

    def run(self, first: int, count: int) -> np.ndarray:
        """Consecutive arrays, in one read. Those never written are zero."""
        with self._turn:
            self._file.seek(int(first) * self._bytes)
            data = self._file.read(count * self._bytes).ljust(count * self._bytes, b"\0")
        return np.frombuffer(data, np.complex64).reshape(count, *self.shape)

    def __setitem__(self, index: int, array: np.ndarray) -> None:
        data = array.astype(np.complex64).reshape(self.shape).tobytes()
        try:
            with self._turn:
                self._file.seek(int(index) * self._bytes)
                write_all(self._file.write, memoryview(data))
        except OSError as error:
            raise _no_room(self._folder, error) from error


def write_all(write: Callable[[memoryview], int], data: memoryview) -> None:
    """An unbuffered file takes what fits, and fails only when it is offered the rest."""
    while data:
        data = data[write(data) :]


def _no_room(folder: Path | None, error: OSError) -> SharpjaxError:
    return SharpjaxError(
        f"Cannot write in {folder or tempfile.gettempdir()}: {error.strerror}. Make it writable "
        "and free some space, or choose another folder."
    )
