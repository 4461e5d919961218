"""What a raw file's header says, in terms that belong to no vendor."""

import dataclasses
import enum

from sharpjax.io.scans.scan import Exam


class Directions(enum.IntEnum):
    """How a file's direction vectors lie against the axes of an inverse Fourier transform."""

    ALONG = 1
    AGAINST = -1
    UNKNOWN = 0


@dataclasses.dataclass(frozen=True)
class Space:
    """A matrix (readout, phase, partition), and its extent in millimetres, 0 where not known."""

    matrix: tuple[int, ...]
    view: tuple[float, ...]

    @property
    def voxel(self) -> tuple[float, ...]:
        return tuple(mm / n or 1.0 for mm, n in zip(self.view, self.matrix, strict=True))


@dataclasses.dataclass(frozen=True)
class Protocol:
    """A header's claims. The acquisitions may contradict them, and then they win.

    Attributes:
        encoded: what was sampled, with any oversampling.
        recon: the image that is wanted.
        centre: the counters of the central line and partition, where stated.
        last: their largest counters, where stated.
        trajectory: "cartesian", "epi", "radial" and so on.
        multiband: whether several slices were excited at once.
        separate: whether calibration lines come from a scan of their own.
        siemens: whether user counters 5 and 6 hold each readout's central line and partition.
        pulseq: whether the sequence ran from a Pulseq file, of which the header knows nothing.
        directions: the convention of the direction vectors.
        noise_bandwidth: the share of the sampled band that the receiver's filter lets through.
        parameters: the header's numeric user parameters.
        exam: what is passed on to a viewer.
    """

    encoded: Space
    recon: Space
    centre: tuple[int | None, ...] = (None, None)
    last: tuple[int | None, ...] = (None, None)
    trajectory: str = "cartesian"
    multiband: bool = False
    separate: bool = False
    siemens: bool = False
    pulseq: bool = False
    directions: Directions = Directions.ALONG
    noise_bandwidth: float = 1.0
    parameters: dict[str, float] = dataclasses.field(default_factory=dict)
    exam: Exam = dataclasses.field(default_factory=Exam)


def positive(value: object) -> float:
    """A header's value as a finite number above zero, or else 0."""
    try:
        number = float(str(value))
    except ValueError:
        return 0
    return number if 0 < number < 1e12 else 0
