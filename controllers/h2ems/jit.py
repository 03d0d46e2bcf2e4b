"""Compiles numerical kernels with numba, cached outside the installed package."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

if not numba.config.CACHE_DIR:
    # Numba would otherwise write next to the source, which may be in site-packages.
    root = os.environ.get("H2LOOP_CACHE") or platformdirs.user_cache_dir("h2loop")
    os.environ["NUMBA_CACHE_DIR"] = f"{root}{os.sep}kernels"
    numba.config.reload_config()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, without the GIL and with NumPy's division rules."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
