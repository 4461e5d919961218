import numpy as np
import pytest
from helpers import error, head_kspace, lines

import sharpjax


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_best_quality_is_the_mean_of_three_runs(tmp_path):
    np.save(scan := tmp_path / "y.npy", head_kspace((64, 56), 6) * lines(56, 4, 12))
    runs = [sharpjax.reconstruct(scan, seed=seed).image for seed in (5, 6, 7)]
    best = sharpjax.reconstruct(scan, seed=5, quality="best").image
    # The coils' root sum of squares is linear in the solution only where there is signal.
    head = np.abs(best) > 0.1 * np.abs(best).max()
    best, runs = best[head], [run[head] for run in runs]
    assert error(best, np.mean(runs, 0)) < 0.02 * min(error(best, run) for run in runs)
