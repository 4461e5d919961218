"""What a run reports: lines of text, TensorBoard logs and sample pictures."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image
from tensorboardX import summary
from tensorboardX.event_file_writer import EventsWriter
from tensorboardX.proto import event_pb2

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.io.atomic import whole_file
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.validation import Case, validate

FLUSH_EVERY, SAY_EVERY = 100, 20  # Steps; and seconds, where there is no terminal for a bar.


class Logbook:
    """Writes into the run's `logs` folder, on the leading process only.

    It writes its events itself. `SummaryWriter` does so in a thread, which a full disk ends, and
    then the run waits for ever.
    """

    def __init__(
        self, run: Path, done: int, cases: Sequence[Case], say: Callable[[str], None]
    ) -> None:
        self._folder, self._cases, self._say = run / "logs", cases, say
        self._losses: list[float] = []
        self._said = -np.inf
        self._writer: EventsWriter | None = None
        if devices.leads():
            with self._writing():
                self._folder.mkdir(exist_ok=True)
                self._writer = EventsWriter(str(self._folder / "events"), f".{done:09d}")
        # Steps that a killed run logged after its last checkpoint are superseded.
        self._log(done + 1, session_log={"status": "START"})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer:
            with contextlib.suppress(OSError):  # A run that ends well was flushed as it saved.
                self._writer.close()

    def step(self, step: int, loss: float, rate: float) -> None:
        self._losses.append(loss)
        self._log(step, summary=summary.scalar("loss", loss))
        self._log(step, summary=summary.scalar("learning_rate", rate))
        if time.monotonic() > self._said + SAY_EVERY and not sys.stderr.isatty():
            self._say(f"step {step}: loss {np.mean(self._losses):.4f}")
            self._said = time.monotonic()
        if step % FLUSH_EVERY == 0:
            self._flush()

    def validated(self, step: int, prior: NetworkPrior) -> float | None:
        if not self._cases:
            return None
        score, picture = validate(prior, self._cases)
        self._log(step, summary=summary.scalar("validation", score))
        self._log(step, summary=summary.image("samples", picture, dataformats="HWC"))
        with whole_file(self._folder / f"samples-{step:09d}.png") as draft:
            Image.fromarray(picture).save(draft)
        return score if np.isfinite(score) else None

    def saved(self, step: int, score: float | None) -> None:
        scored = "" if score is None else f", validation {score:.2f} dB"
        self._flush()
        self._say(f"step {step}: loss {np.mean(self._losses):.4f}{scored}, saved")
        self._losses.clear()

    def _log(self, step: int, **content: object) -> None:
        if self._writer:
            with self._writing():
                event = event_pb2.Event(wall_time=time.time(), step=step, **content)
                self._writer.write_event(event)

    def _flush(self) -> None:
        if self._writer:
            with self._writing():
                self._writer.flush()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SharpjaxError(
                f"Cannot write {self._folder}: {error.strerror or error}. Make free space, and "
                "repeat the command to resume from the last checkpoint."
            ) from error
