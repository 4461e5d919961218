"""Train the compared networks, and keep their weights with the command that made them."""

import hashlib
import itertools
import json
import time
from pathlib import Path

import jax
import numpy as np

import sharpjax
from experiments.mri.simulate import measure
from experiments.paper.data import TRAINED_FOR, Data
from experiments.paper.scales import NETWORKS, Scale
from sharpjax._core import fourier
from sharpjax.cli.main import main
from sharpjax.families.lines import paper_mask
from sharpjax.io.atomic import whole_folder
from sharpjax.priors import checkpoint, store
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.validation import validate

COMMITTED = Path(__file__).parent / "weights"


class Networks:
    """Finished networks are in `weights`, and unfinished runs in `work`."""

    def __init__(self, scale: Scale, data: Data, weights: Path, work: Path) -> None:
        self._scale, self._data, self._weights, self._work = scale, data, weights, work

    def load(self, name: str) -> NetworkPrior:
        """A shipped prior, or a compared network, which is trained first if need be."""
        if name not in NETWORKS:
            return sharpjax.load_prior(name)
        name = self._scale.shared.get(name, name)
        if not (self._weights / name).exists():
            self._train(name)
        return sharpjax.load_prior(self._weights / name)

    def finished(self) -> dict[str, dict]:
        """Each trained network's options, steps, parameters and CPU seconds."""
        folders = [self._weights / name for name in NETWORKS if (self._weights / name).exists()]
        return {folder.name: checkpoint.read_description(folder)["cost"] for folder in folders}

    def keep(self, name: str, run: Path, seconds: float, scores: dict[str, float]) -> None:
        """Copy a run's weights, without the state that only resuming needs."""
        source = store.locate(run)
        weights = checkpoint.read_arrays(source, "weights")
        cost = {
            "options": f"{NETWORKS[name]} {self._scale.recipes[name]}",
            "parameters": sum(array.size for array in weights.values()),
            "cpu_seconds": round(seconds),
        } | ({"validation": scores} if scores else {})
        self._weights.mkdir(parents=True, exist_ok=True)
        description = checkpoint.read_description(source) | {"cost": cost}
        checkpoint.write(self._weights / name, description, {"weights": weights})

    def _train(self, name: str) -> None:
        source, *options = f"{NETWORKS[name]} {self._scale.recipes[name]}".split()
        if source == "pairs":
            first, second = self.pairs()
            words = ["mri", first, "--pairs", second]
        else:
            words = [source, self._data.folder(source, "train")]
        if "--start" in options:
            place = options.index("--start") + 1
            self.load(options[place])
            options[place] = str(self._weights / options[place])
        run, log = self._work / "runs" / name, self._work / "runs" / f"{name}.json"
        run.mkdir(parents=True, exist_ok=True)
        seconds, scores = json.loads(log.read_bytes()) if log.exists() else (0, {})
        stages = [after for word, after in itertools.pairwise(options) if word == "--steps"]
        start = time.process_time() - seconds
        print(f"training {name}", flush=True)
        for steps in [steps for steps in stages if steps not in scores] if stages else [None]:
            command = ["train", *words, *options, *(["--steps", steps] if steps else []), "-o", run]
            try:
                main([*map(str, command)], standalone_mode=False)
                if len(stages) > 1:
                    cases = self._data.held_back(TRAINED_FOR)
                    scores[steps] = round(validate(store.load_network(run), cases)[0], 2)
            finally:
                log.write_text(json.dumps([seconds := time.process_time() - start, scores]))
        self.keep(name, run, seconds, scores)

    def pairs(self) -> tuple[Path, Path]:
        """Two noisy measurements of training slices, each through any of the eight masks."""
        folder, side = self._work / "pairs", self._scale.pairs[1]
        if not folder.exists():
            self._work.mkdir(parents=True, exist_ok=True)
            random = np.random.default_rng(0)
            with whole_folder(folder) as draft:
                for i, (image, maps) in enumerate(self._data.scenes("train", *self._scale.pairs)):
                    kspace = fourier.to_kspace(maps * image[None])
                    for name in ("first", "second"):
                        y = measure(kspace, paper_mask(side, random.integers(8)), random)
                        (draft / name).mkdir(exist_ok=True)
                        np.savez_compressed(draft / name / f"{i:05d}.npz", y=y)
        return folder / "first", folder / "second"


def digest(tree: object) -> str:
    """A short name for the values in a pytree."""
    values = b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(tree))
    return hashlib.sha256(values).hexdigest()[:12]
