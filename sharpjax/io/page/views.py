"""The pictures and curves of one image in a report, as pieces of HTML."""

import base64
import io
from typing import TypedDict

import numpy as np

LARGEST_SIDE = 384
SHOWN_COILS = 9
ERROR_RANGE = 0.1
WIDTH, HEIGHT, LEFT, BOTTOM = 420, 190, 44, 22


class View(TypedDict):
    slice: int
    frame: int
    html: str


def make_view(
    index: int,
    frame: int,
    psnr: float | None,
    image: np.ndarray,
    zero_filled: np.ndarray,
    error: np.ndarray,
    pattern: np.ndarray,
    maps: np.ndarray,
    lines: np.ndarray,
    change: np.ndarray,
) -> View:
    """`maps` is (coil, row, column); `lines` and `change` are the two curves."""
    white = np.quantile(np.abs(image), 0.998) or 1
    told = "" if psnr is None else f", predicted PSNR {psnr:.1f} dB"
    bar = _image(_colours(np.linspace(0, 1, 128)[None]), "", "bar")
    pictures = {
        f"Result{told}": np.abs(image) / white,
        "Zero-filled": zero_filled / white,
        f"Expected error: 0 {bar} {ERROR_RANGE:.0%} of white": _colours(
            error / white / ERROR_RANGE
        ),
    }
    smaller = {"Sampling": pattern.astype(float), "Coil maps, magnitude": _sheet(maps)}
    curves = {
        "Residual of each line, over the noise": _curve(lines, 0, joined=False),
        "Change of the image at each step": _curve(change, 1, joined=True),
    }
    rows = [
        {caption: _image(a, caption.partition(":")[0]) for caption, a in group.items()}
        for group in (pictures, smaller)
    ]
    html = "".join(
        f'<div class="{kind}">'
        + "".join(
            f"<figure>{body}<figcaption>{text}</figcaption></figure>" for text, body in row.items()
        )
        + "</div>"
        for kind, row in (("large", rows[0]), ("small", rows[1] | curves))
    )
    return View(slice=index, frame=frame, html=html)


def _image(values: np.ndarray, description: str, kind: str = "picture") -> str:
    from PIL import Image

    picture = Image.fromarray(np.round(255 * np.nan_to_num(values).clip(0, 1)).astype(np.uint8))
    picture.thumbnail((LARGEST_SIDE, LARGEST_SIDE))
    picture.save(stream := io.BytesIO(), "PNG")
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return f'<img class="{kind}" alt="{description}" src="{source}">'


def _colours(values: np.ndarray) -> np.ndarray:
    import matplotlib

    return np.asarray(matplotlib.colormaps["inferno"](values.clip(0, 1))[..., :3])


def _sheet(maps: np.ndarray) -> np.ndarray:
    step = max(1, max(maps.shape[1:]) // 64)
    tiles = np.abs(maps[:SHOWN_COILS, ::step, ::step])
    columns = int(np.ceil(np.sqrt(len(tiles))))
    tiles = np.pad(tiles / (tiles.max() or 1), ((0, -len(tiles) % columns), (1, 1), (1, 1)))
    return np.vstack([np.hstack(row) for row in tiles.reshape(-1, columns, *tiles.shape[1:])])


def _curve(values: np.ndarray, first: int, joined: bool) -> str:
    """On a logarithmic axis that spans whole decades. `first` numbers the first value."""
    places = np.flatnonzero(np.isfinite(values) & (values > 0))
    logs = np.log10(values[places]) if len(places) else np.zeros(1)
    high = int(np.floor(logs.max())) + 1
    low = max(int(np.floor(logs.min())), high - 6)

    def height(log: float) -> float:
        return round(8 + (HEIGHT - BOTTOM - 8) * (high - max(log, low)) / (high - low), 1)

    def across(place: int) -> float:
        return round(LEFT + 6 + (WIDTH - LEFT - 22) * place / max(len(values) - 1, 1), 1)

    parts = [
        f'<line x1="{LEFT}" x2="{WIDTH}" y1="{height(n)}" y2="{height(n)}"/>'
        f'<text x="{LEFT - 4}" y="{height(n) + 4}" text-anchor="end">{10.0**n:g}</text>'
        for n in range(low, high + 1)
    ]
    parts += [
        f'<text x="{across(n)}" y="{HEIGHT - 4}" text-anchor="middle">{n + first}</text>'
        for n in sorted({0, len(values) // 2, max(len(values) - 1, 0)})
    ]
    points = [(across(int(n)), height(float(log))) for n, log in zip(places, logs, strict=False)]
    parts += [f'<circle cx="{x}" cy="{y}" r="2.2"/>' for x, y in points]
    if joined:
        parts.append('<polyline points="{}"/>'.format(" ".join(f"{x},{y}" for x, y in points)))
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img">{"".join(parts)}</svg>'
