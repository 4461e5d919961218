"""What a run reports: lines of text, TensorBoard logs and sample pictures."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from PIL import Image
from tensorboardX import SummaryWriter

from sharpjax._runtime import devices
from sharpjax.io.atomic import whole_file
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.validation import Case, validate


class Logbook:
    """Writes into the run's `logs` folder, on the leading process only."""

    def __init__(
        self, run: Path, done: int, cases: Sequence[Case], say: Callable[[str], None]
    ) -> None:
        self._folder, self._cases, self._say = run / "logs", cases, say
        self._losses: list[float] = []
        # Steps that a killed run logged after its last checkpoint are superseded.
        self._writer = SummaryWriter(
            str(self._folder),
            purge_step=done + 1,
            filename_suffix=f".{done:09d}",
            write_to_disk=devices.leads(),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def step(self, step: int, loss: float, rate: float) -> None:
        self._losses.append(loss)
        self._writer.add_scalar("loss", loss, step)
        self._writer.add_scalar("learning_rate", rate, step)

    def saved(self, step: int, prior: NetworkPrior) -> None:
        line = f"step {step}: loss {np.mean(self._losses):.4f}"
        self._losses.clear()
        if self._cases:
            score, picture = validate(prior, self._cases)
            line += f", validation {score:.2f} dB"
            self._writer.add_scalar("validation", score, step)
            self._writer.add_image("samples", picture, step, dataformats="HWC")
            with whole_file(self._folder / f"samples-{step:09d}.png") as draft:
                Image.fromarray(picture).save(draft)
        self._writer.flush()
        self._say(f"{line}, saved")
