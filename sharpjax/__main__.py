"""`python -m sharpjax`."""

from sharpjax.cli.main import main

main(prog_name="sharpjax")
