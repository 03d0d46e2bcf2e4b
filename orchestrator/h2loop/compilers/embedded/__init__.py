"""The embedded compiler: Modelica instances, through CasADi, to C inside a fixed FMI 2.0 shell.

equations (declarations, expressions, statements, connections) -> index_reduction -> causality (sorting)
-> layout -> c_code and description
"""

import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from h2loop.basics.errors import H2LoopError, InputError, RunError
from h2loop.compilers.c_compiler import compile_shared
from h2loop.compilers.embedded.c_code import model_code
from h2loop.compilers.embedded.causality import Causal, sort
from h2loop.compilers.embedded.description import describe
from h2loop.compilers.embedded.equations import translate
from h2loop.compilers.embedded.index_reduction import reduce_index
from h2loop.compilers.embedded.layout import lay_out
from h2loop.compilers.language.loading import Loader
from h2loop.compilers.language.source import read_file
from h2loop.compilers.sources import Sources

_SHELL = Path(__file__).parent / "shell"
_SYSTEM, _SUFFIX = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}.get(sys.platform, ("linux", "so"))
_PLATFORM = f"{_SYSTEM}{64 if sys.maxsize > 2**32 else 32}"
_MOST_LINES_OPTIMIZED = 12_000  # the optimizer's time grows with the square of a function's length
_DEEPEST_RECURSION = 8000  # a sum of a thousand terms is a tree as deep


def load(sources: Sources) -> Loader:
    files = {
        name: partial(read_file, path, name) for x in sources.libraries for name, path in x.files.items()
    }
    files |= {file.name: partial(lambda file: file, file) for file in sources.files}
    return Loader(files, [*sources.entries, *(x.entry for x in sources.libraries)], sources.missing)


def analyse(modelica_class: str, sources: Sources) -> Causal:
    """All but the writing of code."""
    with _guarded(modelica_class, sources):
        model = translate(load(sources).model(modelica_class))
        reduce_index(model)
        return sort(model)


@contextmanager
def _guarded(modelica_class: str, sources: Sources) -> Iterator[None]:
    """No model ends in a traceback, not even one that meets a fault of the compiler."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_RECURSION))
    try:
        yield
    except RecursionError:
        raise InputError(
            f"{sources.locate(modelica_class)}: a class or an expression is nested too deeply for the "
            "embedded compiler. Split it, or build with OpenModelica."
        ) from None
    except (H2LoopError, OSError):
        raise
    except Exception as error:
        said = f"{type(error).__name__}: {str(error).strip()[:300]}"
        raise RunError(
            f"{sources.locate(modelica_class)}: the embedded compiler failed on {modelica_class} ({said}). "
            "Build it with OpenModelica."
        ) from error
    finally:
        sys.setrecursionlimit(limit)


def export_fmu(modelica_class: str, sources: Sources, scratch: Path, guid: str, tool: str) -> Path:
    """Build in the empty folder `scratch`, and return the FMU there."""
    causal = analyse(modelica_class, sources)
    name, content = modelica_class.rpartition(".")[2], scratch / "fmu"
    header = {"modelName": modelica_class, "guid": guid, "generationTool": tool}
    header["description"] = causal.model.description
    code = {file.name: file.read_text(encoding="utf-8") for file in sorted(_SHELL.glob("*.[ch]"))}
    with _guarded(modelica_class, sources):
        layout = lay_out(causal)
        code |= model_code(causal, layout, guid)
        description = describe(causal, layout, name, ["all.c"], header)
    # One translation unit compiles faster, and lets the shell's loops be unrolled for this model's sizes.
    code["all.c"] = "".join(f'#include "{file}"\n' for file in code if file.endswith(".c"))
    (content / "sources").mkdir(parents=True)
    for file, text in code.items():
        (content / "sources" / file).write_text(text, encoding="utf-8")
    binary = content / "binaries" / _PLATFORM / f"{name}.{_SUFFIX}"
    level = "2" if code["model.c"].count("\n") < _MOST_LINES_OPTIMIZED else "g"
    compile_shared([content / "sources" / "all.c"], binary, level=level)
    (content / "modelDescription.xml").write_bytes(description)
    return _zip(content, scratch / f"{name}.fmu")


def _zip(folder: Path, archive: Path) -> Path:
    """Without dates, so that building again gives the same bytes."""
    with zipfile.ZipFile(archive, "w") as zipped:
        for file in sorted(path for path in folder.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())
            entry.external_attr = 0o644 << 16
            zipped.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return archive
