"""The protocol of a Siemens measurement, from the nested dictionaries that twixtools gives."""

import json

import numpy as np

from sharpjax.io.scans.header import (
    MAX_SIDE,
    Exam,
    Protocol,
    Space,
    in_cells,
    positive,
    signed,
    trapezoid,
)

TRAJECTORIES = {0: "cartesian", 1: "cartesian", 2: "radial", 4: "spiral", 8: "propeller"}
EMBEDDED_REFERENCE = (0, 1, 2)
NOISE_BANDWIDTH = 0.793


class Header:
    """Values by a dotted path. A name without a dot is sought in every section."""

    def __init__(self, text: bytes) -> None:
        self._sections = json.loads(text)

    def text(self, name: str) -> str:
        for found in self._sections.values():
            for step in name.split("."):
                if isinstance(found, list):
                    found = dict(enumerate(found)).get(int(step) if step.isdigit() else -1)
                else:
                    found = found.get(step) if isinstance(found, dict) else None
            if isinstance(found, float) and found.is_integer():
                return str(int(found))
            if isinstance(found, str | int | float) and found != "":
                return str(found)
        return ""

    def number(self, name: str) -> float:
        return positive(self.text(name))

    @property
    def pulseq(self) -> bool:
        return "pulseq" in self.text("tSequenceFileName").lower()

    @property
    def dwell(self) -> float:
        return self.number("sRXSPEC.alDwellTime.0") * 1e-9

    def noise_dwell(self, samples: np.ndarray) -> np.ndarray | float:
        """Within a sequence of the VB to VE lines, a noise scan lasts 7.68 ms whatever its size."""
        line = self.text("SoftwareVersions") + self.text("sProtConsistencyInfo.tBaselineString")
        if "XA" in line and not self.pulseq:
            return 5e-6
        own = self.pulseq or "adj" in self.text("tSequenceFileName").lower()
        return self.dwell if own else 7.68e-3 / samples

    def protocol(self) -> Protocol:
        number = self.number
        trajectory = TRAJECTORIES.get(int(number("sKSpace.ucTrajectory")), "other")
        echo_planar = "EP" in self.text("tScanningSequence") and not self.pulseq
        encoded, recon = self._spaces()
        return Protocol(
            encoded,
            recon,
            ramp=self._ramp(encoded.matrix[0]) * echo_planar,
            echo_spacing=number("sFastImaging.lEchoSpacing") / 1000
            or number("lEchoSpacing") / 1000,
            trajectory="epi" if echo_planar else trajectory,
            multiband=number("sSliceAcceleration.lMultiBandFactor") > 1,
            separate=number("sPat.ucRefScanMode") not in EMBEDDED_REFERENCE,
            vendor="siemens",
            pulseq=self.pulseq,
            table=tuple(signed(self.text(f"lScanRegionPos{n}")) for n in ("Sag", "Cor", "Tra")),
            noise_bandwidth=NOISE_BANDWIDTH,
        )

    def _ramp(self, size: int) -> tuple[float, ...]:
        def first(name: str) -> float:
            return self.number(f"{name}.0") or positive(self.text(name).partition(" ")[0])

        up, flat, down = (
            first(f"alRegrid{name}Time") for name in ("Rampup", "Flattop", "Rampdown")
        )
        if (mode := first("alRegridMode")) < 2:
            return ()
        count = int(first("alRegridDestSamples")) or size
        times = (np.arange(min(count, MAX_SIDE)) + 0.5) * first("aflRegridADCDuration") / count
        areas = trapezoid(up, flat, down, times + first("alRegridDelaySamplesTime"), sine=mode == 4)
        return in_cells(areas, size)

    def _spaces(self) -> tuple[Space, Space]:
        """The image has the base resolution: the scanner's optional interpolation adds nothing."""
        number = self.number
        names = ("dReadoutFOV", "dPhaseFOV", "dThickness")
        view = [number(f"sSliceArray.asSlice.0.{name}") for name in names]
        base = number("sKSpace.lBaseResolution")
        if not (base and all(view)):
            raise ValueError("its protocol has no matrix or no field of view")
        recon = [base, base * view[1] / view[0], 1]
        doubled = number("sKSpace.uc2DInterpolation") or number("fl2DInterpolation") > 1
        lines = number("iPEFTLength") / (2 if doubled else 1)
        encoded = [
            base * (number("flReadoutOSFactor") or 2),
            lines or recon[1] * (1 + number("sKSpace.dPhaseOversamplingForDialog")),
            1,
        ]
        if number("sKSpace.ucDimension") == 4:
            recon[2] = number("sKSpace.lImagesPerSlab")
            planned = recon[2] * (1 + number("sKSpace.dSliceOversamplingForDialog"))
            encoded[2] = number("i3DFTLength") if number("i3DFTLength") > 2 else planned
        kept, whole = (tuple(max(1, round(n)) for n in sizes) for sizes in (recon, encoded))
        image = Space(kept, tuple(view))
        extent = tuple(n * mm for n, mm in zip(whole, image.voxel, strict=True))
        return Space(whole, image.view if self.pulseq else extent), image

    def exam(self, patient: bool) -> Exam:
        """Who was scanned is passed on only if `patient` is true."""
        number, known = self.number, not self.pulseq
        echoes = range(min(256, int(number("lContrasts")) or 1) * known)
        identity = {
            "PatientName": self.text("tPatientName"),
            "PatientID": self.text("PatientID"),
            "PatientBirthDate": self.text("PatientBirthDay"),
            "PatientSex": {"1": "F", "2": "M", "3": "O"}.get(self.text("lPatientSex"), ""),
            "StudyInstanceUID": self.text("StudyInstanceUID"),
        }
        return Exam(
            number("alTR.0") / 1000 * known,
            tuple(number(f"alTE.{echo}") / 1000 for echo in echoes),
            number("adFlipAngleDegree.0") * known,
            number("flMagneticFieldStrength"),
            self.text("tPatientPosition"),
            identity if patient else {},
            (number("alTI.0") / 1000,) * (known and "IR" in self.text("tScanningSequence")),
        )
