"""`python -m h2loop`."""

from h2loop.cli import main

main(prog_name="h2loop")
