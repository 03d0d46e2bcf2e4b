"""Small FMUs for tests, from Modelica text."""

import re
import tempfile
from pathlib import Path

from h2loop.compilers import build_fmu


def modelica_fmu(text: str, modelica_class: str | None = None) -> Path:
    """The FMU of a class in `text`, by default the outermost. It lies in the cache: copy it to change it."""
    outermost = re.search(r"\b(?:model|block|package)\s+(\w+)", text)[1]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / f"{outermost}.mo"
        source.write_text(text, encoding="utf-8")
        return build_fmu(modelica_class or outermost, source, "embedded").path
