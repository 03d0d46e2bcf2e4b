"""`report`: one HTML file that works offline, of a run, a plan, a comparison, a profile or a study."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from h2loop.basics.errors import InputError
from h2loop.basics.paths import PAGE_SUFFIXES
from h2loop.outputs import kinds
from h2loop.pages.html import write_page
from h2loop.results.result import Result, is_result_file
from h2loop.studies.comparison import compare


def report(source: object, output: str | PathLike[str] | None = None, **reading: Any) -> Path:
    """Write a report, by default beside the file given or else in this folder, and return its path.

    `source` is a file, what an h2loop function returned, or a list of results to compare. For a profile
    file, `reading` holds the arguments of `profile`, such as `column` and `unit`.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [_path(each) for each in sources]
    subject = _subject(sources, {key: value for key, value in reading.items() if value is not None})
    kind = kinds.kind_of(subject)
    if output is None:
        output = kinds.default_output(paths[0] if len(paths) == 1 else None, subject, ".html")
    kinds.check_output(Path(output), paths)
    if Path(output).suffix.lower() not in PAGE_SUFFIXES:
        raise InputError(f"{output}: a report is a web page. Give a name that ends in .html.")
    return write_page(kind.page(subject), output)


def _path(source: object) -> Path | None:
    return Path(source) if isinstance(source, str | PathLike) else None


def _subject(sources: Sequence[Any], reading: dict[str, Any]) -> object:
    if not sources:
        raise InputError("Give a result, several results to compare, or a profile.")
    path = _path(sources[0])
    if path and len(sources) == 1 and not is_result_file(path):
        if path.suffix.lower() == ".toml" or not (path.suffix or path.exists()):
            raise InputError(
                f"'{path}' is not a result or a profile. `h2loop run` makes a result of a scenario."
            )
        from h2loop.profiles.analysis import profile

        return profile(path, **reading)
    if reading:
        raise InputError(f"Only a profile file takes {' and '.join(reading)}. Leave it out for a result.")
    subjects = [kinds.load(each) if _path(each) else each for each in sources]
    if len(subjects) == 1:
        return subjects[0]
    for each, subject in zip(sources, subjects, strict=True):
        if not isinstance(subject, Result):
            raise InputError(f"Only runs and plans can be compared. Report on {each} alone.")
    return compare(*subjects)
