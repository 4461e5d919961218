"""Tune, score and time a row, doing only what its record lacks."""

import functools
import itertools
import time
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

import sharpjax
from experiments.paper import bart
from experiments.paper.data import Data, Exam, Setting
from experiments.paper.networks import Networks, digest
from experiments.paper.results import Results
from experiments.paper.rows import ROWS
from experiments.paper.scales import Scale
from experiments.paper.scans import Scans
from experiments.paper.search import search
from experiments.paper.variants import configured
from sharpjax.io.atomic import whole_file
from sharpjax.io.datasets import Lazy
from sharpjax.jobs.scans.sharded import Posed
from sharpjax.mri.problem import Solved
from sharpjax.solvers.driver import checked

CLASSICAL = ("zero-filled", "cg-sense", "tv", "bart", "grappa")


class Bench:
    def __init__(
        self,
        scale: Scale,
        data: Data,
        scans: Scans,
        networks: Networks,
        results: Results,
        pictures: Path,
        lpips: tuple[str, ...] = (),
        searched: Results | None = None,
    ) -> None:
        """A row takes over its search from `searched`, if that was made as it would be now."""
        self._searched = searched
        self.scale, self.data, self.scans, self.results = scale, data, scans, results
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
            found = [c.score(self._solve(name, row.fixed | trial, Exam.of(c))[0]) for c in cases]
            psnr = round(float(np.mean(np.nan_to_num(found))), 4)
            record["trials"].append({"psnr": psnr, "settings": trial})
            self.results.write(name, record)
            return psnr

        if "settings" not in record:
            other = self._searched.read(name) if self._searched else {}
            if "settings" in other and other["made_with"] == record["made_with"]:
                record |= {key: other[key] for key in ("trials", "settings")}
            else:
                best = search(validate, row.start, self.scale.trials) if row.start else {}
                record["settings"] = row.fixed | best
            self.results.write(name, record)
        return record["settings"]

    def measure(self, name: str, setting: Setting, most: int | None = None) -> None:
        """Score the column's images, or its first `most`."""
        settings, perceived = self.settings(name), setting.kind == "blur" and self._lpips
        record, exams = self._record(name), self.exams(setting)
        scores = record["scores"].get(str(setting), {})
        done, calls = len(scores.get("lpips" if perceived else "psnr", ())), []
        wanted = range(done, min(len(exams), most or len(exams)))
        if not wanted:
            return
        scores = {key: values[:done] for key, values in scores.items()}
        for number in wanted:
            image, taken = self._solve(name, settings, exam := exams[number])
            calls.append(taken)
            more = {"lpips": sharpjax.lpips(image, exam.target, self._lpips)} if perceived else {}
            for found in exam.scores(image, exam.target):
                for key, value in (found | more).items():
                    scores.setdefault(key, []).append(round(value, 3 if key == "psnr" else 4))
            if number == 0:
                self._keep(name, setting, image)
        record["scores"][str(setting)] = scores
        record["settings"] = settings
        if setting.noise is not None:
            record.setdefault("calls", round(np.mean(calls)))
        self.results.write(name, record)
        print(f"{name}; {setting}: {np.mean(scores['psnr']):.2f} dB", flush=True)

    def time(self, name: str, setting: Setting) -> None:
        """Seconds for one image, once compiled: the least of a few runs, or one long run."""
        settings = self.settings(name)
        if "seconds" in (record := self._record(name)):
            return
        arguments, times = self._arguments(name, settings, self.exams(setting)[0]), []
        compiled = _solve.lower(*arguments).compile()
        while len(times) < 5 and sum(times) < 2:
            start = time.perf_counter()
            jax.block_until_ready(compiled(*arguments))
            times.append(time.perf_counter() - start)
        self.results.write(name, record | {"seconds": float(f"{min(times):.3g}")})

    def trace(self, name: str, setting: Setting, most: int) -> dict:
        """Each step's PSNR and squared change: the mean and deviation over `most` test images."""
        settings = self.settings(name)
        if "trace" not in (record := self._record(name)):
            exams = itertools.islice(self.exams(setting), most)
            traces = [_trace(*self._arguments(name, settings, e), e.target) for e in exams]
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
            image, _ = self._solve(name, self.settings(name), self.exams(setting)[0])
            self._keep(name, setting, image)
        return np.load(self._picture_path(name, setting))

    def exams(self, setting: Setting) -> Sequence[Exam]:
        if setting.noise is None:
            return self.scans.exams(setting)
        cases = self.data.test(setting)
        return Lazy(len(cases), lambda i: Exam.of(cases[i]))

    def _record(self, name: str) -> dict:
        """The row's record, which must have been made as it would be now."""
        record, made_with = self.results.read(name), self._made_with(name)
        stored = record.setdefault("made_with", made_with)
        for key, value in made_with.items():
            if stored.get(key) != value:
                raise sharpjax.SharpjaxError(
                    f"{self.results.folder / name}.json was made with other {key}: "
                    f"{stored.get(key)}, not {value}. Delete it, or name another --results folder."
                )
        return record

    def _provenance(self, name: str) -> dict:
        row = ROWS[name]
        splits = (self.data.folder(row.domain, split) for split in ("validation", "test"))
        files = sorted(path.name for folder in splits for path in folder.rglob("[!.]*"))
        return {
            "scale": self.scale.name,
            "sides": list(self.scale.sides),
            "method": row.method,
            "fixed": row.fixed,
            "weights": digest(self._load(row.network)),
            "files": digest(files),
        }

    def _arguments(self, name: str, settings: dict, exam: Exam) -> tuple:
        row = ROWS[name]
        if self.scale.most_steps and (row.method == "fast" or "steps" in settings):
            settings = settings | {"steps": self.scale.most_steps}
        return exam.problem, *configured(row.method, self._load(row.network), settings)

    def _solve(self, name: str, settings: dict, exam: Exam) -> tuple[np.ndarray, int]:
        """The image, and the network calls that it took. A solve that diverged gives black."""

        def image(solved: Solved) -> np.ndarray:
            return exam.finish(solved._replace(x=np.nan_to_num(solved.x)))

        def psnr(solved: Solved) -> float:
            return np.mean([found["psnr"] for found in exam.scores(image(solved), exam.target)])

        if ROWS[name].method == "bart":
            steps = self.scale.most_steps or settings["steps"]
            given = (exam.problem, bart.weight(exam.problem, settings), steps)
            return image(bart.best(*given, psnr) if "best" in settings else bart.pics(*given)), 0
        solved = _solve(*self._arguments(name, settings, exam))
        calls = int(solved.steps) * settings.get("draws", 1)
        return image(solved), 0 if ROWS[name].method in CLASSICAL else calls

    def _picture_path(self, name: str, setting: Setting) -> Path:
        made = digest(repr((self._record(name)["made_with"], sorted(self.settings(name).items()))))
        return self._pictures / f"{name} {setting} {made}.npy"

    def _keep(self, name: str, setting: Setting, image: np.ndarray) -> None:
        self._pictures.mkdir(parents=True, exist_ok=True)
        with whole_file(self._picture_path(name, setting)) as draft:
            np.save(draft, image)


@jax.jit
def _solve(problem: Posed, prior: sharpjax.Prior, solver: sharpjax.Solver) -> Solved:
    y, A, noise = problem
    result = checked(y, A, prior, jax.random.key(0), solver, noise)
    return Solved(result.image, result.steps, result.settled)


@jax.jit
def _trace(
    problem: Posed, prior: sharpjax.Prior, solver: sharpjax.Solver, target: np.ndarray
) -> tuple:
    given = {"solver": solver, "noise": problem.noise, "reference": target}
    return sharpjax.run(problem.y, problem.A, prior, jax.random.key(0), **given).trace
