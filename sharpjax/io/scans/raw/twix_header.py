"""The protocol of a Siemens measurement, from the nested dictionaries that twixtools gives."""

import json

from sharpjax.io.scans.raw.protocol import Directions, Protocol, Space, positive
from sharpjax.io.scans.scan import Exam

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

    def protocol(self, patient: bool) -> Protocol:
        """Who was scanned is passed on only if `patient` is true."""
        number = self.number
        trajectory = TRAJECTORIES.get(int(number("sKSpace.ucTrajectory")), "other")
        echo_planar = "EP" in self.text("tScanningSequence") and not self.pulseq
        return Protocol(
            *self._spaces(),
            trajectory="epi" if echo_planar else trajectory,
            multiband=number("sSliceAcceleration.lMultiBandFactor") > 1,
            separate=number("sPat.ucRefScanMode") not in EMBEDDED_REFERENCE,
            siemens=True,
            pulseq=self.pulseq,
            directions=Directions.AGAINST,
            noise_bandwidth=NOISE_BANDWIDTH,
            exam=self._exam(patient),
        )

    def _spaces(self) -> tuple[Space, Space]:
        """The image has the base resolution: the scanner's optional interpolation adds nothing."""
        number = self.number
        names = ("dReadoutFOV", "dPhaseFOV", "dThickness")
        view = [number(f"sSliceArray.asSlice.0.{name}") for name in names]
        base = number("sKSpace.lBaseResolution")
        if not (base and all(view)):
            raise ValueError("its protocol has no matrix or no field of view")
        recon = [base, base * view[1] / view[0], 1]
        lines = number("iPEFTLength") / (2 if number("sKSpace.uc2DInterpolation") else 1)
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

    def _exam(self, patient: bool) -> Exam:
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
        )
