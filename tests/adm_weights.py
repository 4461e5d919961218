"""Seeded weights in the public ADM layout, and the script that records PyTorch's answer for them.

With torch and deepinv installed, `python tests/adm_weights.py` writes `stored/adm.npz` anew.
"""

import json
import zlib
from pathlib import Path

import numpy as np

STORED = Path(__file__).parent / "stored" / "adm.npz"
TIME = 317


def seeded(shapes):
    weights = {}
    for name, shape in shapes.items():
        unit = np.random.default_rng(zlib.crc32(name.encode())).random(shape, np.float32) - 0.5
        is_scale = len(shape) == 1 and name.endswith("weight")
        weights[name] = (
            unit * np.float32((3 if len(shape) > 1 else 0.5) / np.prod(shape[1:]) ** 0.5) + is_scale
        )
    return weights


if __name__ == "__main__":
    import torch
    from deepinv.models import DiffUNet

    model = DiffUNet(pretrained=None).eval()
    with torch.device("meta"):
        large = DiffUNet(large_model=True, pretrained=None)
    shapes = {name: list(value.shape) for name, value in model.state_dict().items()}
    model.load_state_dict({name: torch.from_numpy(a) for name, a in seeded(shapes).items()})
    x = np.random.default_rng(0).standard_normal((1, 3, 32, 64), np.float32)
    with torch.no_grad():
        out = model.forward_diffusion(torch.from_numpy(x), torch.tensor([TIME])).numpy()
    sizes = {name: value.numel() for name, value in large.state_dict().items()}
    np.savez_compressed(
        STORED, x=x, out=out[:, :3], shapes=json.dumps(shapes), large=json.dumps(sizes)
    )
