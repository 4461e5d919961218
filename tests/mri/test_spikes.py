import numpy as np
import pytest
from helpers import fft, head_kspace, lines, normal, ring_maps

from sharpjax.mri.spikes import find_spikes, without_spikes

FULL = head_kspace((96, 80), 4)


@pytest.mark.parametrize("seed", range(12))
def test_a_spike_of_up_to_three_samples_is_found_and_nothing_else(seed):
    random = np.random.default_rng(seed)
    mask = (lines(80, 3), np.ones(80, bool), random.random((96, 80)) < 0.5)[seed % 3]
    clean, column = FULL * mask, random.choice([1, 4, 10, 70])
    rows = random.integers(93) + np.arange(random.integers(1, 4))
    places = [(int(row), int(column)) for row in rows if clean[0, row, column]]
    spiked = clean.copy()
    for row, column in places:
        spiked[:, row, column] += random.uniform(0.8, 1) * abs(FULL).max() * 1j ** np.arange(4)
    mended, found = without_spikes(spiked)
    assert found == places
    assert np.count_nonzero(mended != clean) == 4 * len(places)
    assert not find_spikes(clean)


def test_the_peaks_of_a_grid_and_of_a_flat_or_unshifted_image_are_no_spikes():
    rows, columns = np.indices((96, 80))
    grid = (rows % 8 < 2) * (columns % 8 < 2) + 0.1
    for coils in (np.ones((1, 1, 1)), ring_maps((96, 80), 4)):
        for image in (grid, grid * (np.hypot(rows - 48, columns - 40) < 36), 1 + 0 * grid):
            kspace = fft(coils * image[None]) + 0.002 * normal(0, (len(coils), 96, 80))
            assert not find_spikes(kspace)
            assert not find_spikes(np.fft.ifftshift(kspace, (1, 2)))
    assert not find_spikes(0 * FULL)
