"""Tune, score and time a row, doing only what its record lacks."""

import functools
import time
from pathlib import Path

import jax
import numpy as np

import sharpjax
from experiments.paper.data import Data, Setting, score
from experiments.paper.networks import Networks, digest
from experiments.paper.results import Results
from experiments.paper.rows import ROWS, configured
from experiments.paper.scales import Scale
from experiments.paper.search import search
from sharpjax.io.atomic import whole_file
from sharpjax.solvers.driver import checked
from sharpjax.training.validation import Case

CLASSICAL = ("zero-filled", "cg-sense", "tv", "grappa")
SHOWN = 0.45  # Where in the test set the pictured image is.


class Bench:
    def __init__(
        self,
        scale: Scale,
        data: Data,
        networks: Networks,
        results: Results,
        pictures: Path,
        lpips: tuple[str, ...] = (),
    ) -> None:
        self.scale, self.data, self.results = scale, data, results
        self._load, self._pictures = functools.lru_cache(2)(networks.load), pictures
        self._lpips, self._made_with = lpips, functools.cache(self._provenance)

    def settings(self, name: str) -> dict:
        """The row's fixed settings, and the best that its search found on validation data."""
        row = ROWS[name]
        if row.tuned_as:
            return self.settings(row.tuned_as) | row.fixed
        record = self._record(name)

        def validate(trial: dict) -> float:
            for earlier in record["trials"]:
                if earlier["settings"] == trial:
                    return earlier["psnr"]
            # GRAPPA calibrates on all the rows at once, so a strip would starve it.
            cases = self.data.tuning(row.domain, whole=row.method == "grappa")
            found = [case.score(self._solve(name, row.fixed | trial, case)[0]) for case in cases]
            psnr = round(float(np.mean(np.nan_to_num(found))), 4)
            record["trials"].append({"psnr": psnr, "settings": trial})
            self.results.write(name, record)
            return psnr

        if "settings" not in record:
            best = search(validate, row.start, self.scale.trials) if row.start else {}
            record["settings"] = row.fixed | best
            self.results.write(name, record)
        return record["settings"]

    def measure(self, name: str, setting: Setting) -> None:
        settings, photos = self.settings(name), setting.kind == "blur"
        record = self._record(name)
        if ("lpips" if photos and self._lpips else "psnr") in record["scores"].get(
            str(setting), {}
        ):
            return
        cases, rows, calls = self.data.test(setting), [], []
        for number, case in enumerate(cases):
            image, taken = self._solve(name, settings, case)
            image = np.nan_to_num(image)  # A solve that diverged scores as a black image.
            calls.append(taken)
            rows.append(score(image, case.target))
            if photos and self._lpips:
                rows[-1]["lpips"] = sharpjax.lpips(image, case.target, self._lpips)
            if number == int(SHOWN * len(cases)):
                self._keep(name, setting, image)
        record["scores"][str(setting)] = {key: [round(r[key], 4) for r in rows] for key in rows[0]}
        record["settings"] = settings
        record.setdefault("calls", round(np.mean(calls)))
        self.results.write(name, record)
        print(f"{name}; {setting}: {np.mean([r['psnr'] for r in rows]):.2f} dB", flush=True)

    def time(self, name: str, setting: Setting) -> None:
        """Seconds for one image, once compiled: the least of a few runs, or one long run."""
        settings = self.settings(name)
        if "seconds" in (record := self._record(name)):
            return
        arguments, times = self._arguments(name, settings, self.data.test(setting)[0]), []
        compiled = _solve.lower(*arguments).compile()
        while len(times) < 5 and sum(times) < 2:
            start = time.perf_counter()
            jax.block_until_ready(compiled(*arguments))
            times.append(time.perf_counter() - start)
        self.results.write(name, record | {"seconds": float(f"{min(times):.3g}")})

    def trace(self, name: str, setting: Setting) -> dict:
        """The mean and deviation, over the test images, of each step's PSNR and squared change."""
        settings = self.settings(name)
        if "trace" not in (record := self._record(name)):
            cases = self.data.test(setting)
            traces = [_trace(*self._arguments(name, settings, case)) for case in cases]
            series = {
                "psnr": [trace.psnr for trace in traces],
                "log_change": [2 * np.log10(trace.change + 1e-12) for trace in traces],
            }
            record["trace"] = {
                key: [
                    summary(np.array(values, float), 0).round(3).tolist()
                    for summary in (np.mean, np.std)
                ]
                for key, values in series.items()
            }
            self.results.write(name, record)
        return record["trace"]

    def picture(self, name: str, setting: Setting) -> np.ndarray:
        if not self._picture_path(name, setting).exists():
            image, _ = self._solve(name, self.settings(name), self.shown(setting))
            self._keep(name, setting, image)
        return np.load(self._picture_path(name, setting))

    def shown(self, setting: Setting) -> Case:
        cases = self.data.test(setting)
        return cases[int(SHOWN * len(cases))]

    def _record(self, name: str) -> dict:
        """The row's record, which must have been made as it would be now."""
        record, made_with = self.results.read(name), self._made_with(name)
        for key, value in record.setdefault("made_with", made_with).items():
            if value != made_with[key]:
                raise sharpjax.SharpjaxError(
                    f"{self.results.folder / name}.json was made with other {key}: {value}, not "
                    f"{made_with[key]}. Delete it, or name another --results folder."
                )
        return record

    def _provenance(self, name: str) -> dict:
        row = ROWS[name]
        splits = (self.data.folder(row.domain, split) for split in ("validation", "test"))
        files = sorted(path.name for folder in splits for path in folder.rglob("[!.]*"))
        return {
            "scale": self.scale.name,
            "method": row.method,
            "fixed": row.fixed,
            "weights": digest(self._load(row.network)),
            "files": digest(files),
        }

    def _arguments(self, name: str, settings: dict, case: Case) -> tuple:
        row = ROWS[name]
        if self.scale.most_steps and sharpjax.method(row.method).steps != 1:
            settings = settings | {"steps": self.scale.most_steps}
        return case, *configured(row, self._load(row.network), settings)

    def _solve(self, name: str, settings: dict, case: Case) -> tuple[np.ndarray, int]:
        """The image, and the network calls that it took."""
        image, steps = _solve(*self._arguments(name, settings, case))
        calls = 0 if ROWS[name].method in CLASSICAL else int(steps) * settings.get("draws", 1)
        return np.asarray(image), calls

    def _picture_path(self, name: str, setting: Setting) -> Path:
        made = digest(repr((self._record(name)["made_with"], sorted(self.settings(name).items()))))
        return self._pictures / f"{name} {setting} {made}.npy"

    def _keep(self, name: str, setting: Setting, image: np.ndarray) -> None:
        self._pictures.mkdir(parents=True, exist_ok=True)
        with whole_file(self._picture_path(name, setting)) as draft:
            np.save(draft, image)


@jax.jit
def _solve(case: Case, prior: sharpjax.Prior, solver: sharpjax.Solver) -> tuple:
    result = checked(case.y, case.A, prior, jax.random.key(0), solver, case.noise)
    return result.image, result.steps


@jax.jit
def _trace(case: Case, prior: sharpjax.Prior, solver: sharpjax.Solver) -> tuple:
    given = {"solver": solver, "noise": case.noise, "reference": case.target}
    return sharpjax.run(case.y, case.A, prior, jax.random.key(0), **given).trace
