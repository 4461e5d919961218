"""The flags that say where a scan's samples lie."""

from sharpjax.cli.common import options

sampling_options = options()
