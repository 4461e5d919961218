"""What a client may choose: among our settings, and never a path or code."""

import json
from typing import Any
from xml.etree import ElementTree

from sharpjax._core.errors import SharpjaxError
from sharpjax.jobs.quality import QUALITIES
from sharpjax.jobs.scans.options import Options

KINDS: dict[str, type] = dict.fromkeys(("quality", "combine", "alternating", "domain"), str)
KINDS |= {"fov_shift": str, "trajectory_units": str, "strength": float, "noise": float}
KINDS |= {"coils": int, "sets": int, "frame_spokes": int, "coupling": bool}


def named(name: str) -> Options:
    """From the name of a configuration, which is a quality."""
    if (quality := name.removesuffix(".xml") or "default") not in QUALITIES:
        raise SharpjaxError(f"There is no such configuration: name {', '.join(QUALITIES)}.")
    return Options(quality=quality)


def written(text: str) -> Options:
    """From a JSON object, or from the children of an XML element."""
    try:
        if text.lstrip().startswith("<"):
            given = {
                child.tag: child.text or "" for child in ElementTree.fromstring(text.rstrip("\0"))
            }
        else:
            given = dict(json.loads(text.rstrip("\0")))
        if not given.keys() <= KINDS.keys():
            raise KeyError
        words = {name: str(value).strip().lower() for name, value in given.items()}
        truths = {"true": True, "false": False}
        chosen: dict[str, Any] = {
            k: truths[v] if KINDS[k] is bool else KINDS[k](v) for k, v in words.items()
        }
    except (ValueError, TypeError, KeyError, RecursionError, ElementTree.ParseError) as error:
        raise SharpjaxError(
            f"Cannot read the configuration. Send JSON or XML that sets only {', '.join(KINDS)}."
        ) from error
    return Options(**chosen)
