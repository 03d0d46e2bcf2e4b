"""A C compiler that does not optimise, for tests that must build the plant anew but hardly run it."""

import os
import shlex

from h2loop.compilers.c_compiler import require_c_compiler
from h2loop.compilers.openmodelica import find_omc


def quick_cc(folder):
    """Variables for the environment."""
    if os.name != "posix" or find_omc():  # omc looks for CC's name on the PATH, whatever its folder
        return {}
    script = folder / "quick-cc"
    script.write_text(f'#!/bin/sh\nexec {shlex.join(require_c_compiler())} "$@" -O0\n')
    script.chmod(0o755)
    return {"CC": str(script)}
