"""Random draws that the examples of every domain share."""

import numpy as np

Shape = tuple[int, int]
Random = np.random.Generator


def turn(random: Random, planes: np.ndarray) -> np.ndarray:
    planes = np.rot90(planes, int(random.integers(4)), (1, 2))
    return planes[:, ::-1] if random.random() < 0.5 else planes


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())
