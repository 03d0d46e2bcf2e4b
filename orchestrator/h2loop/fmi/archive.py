"""The zip archive of an FMU or an SSP: checked before anything is read, and unpacked once per content."""

import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from h2loop.basics.errors import InputError
from h2loop.basics.paths import cache_folder, file_sha256

DESCRIPTION = "modelDescription.xml"
MAX_FILES = 100_000
MAX_UNPACKED_MB = 4000
MAX_DESCRIPTION_MB = 200
MAX_COMPRESSION = 200  # code and tables pack about 5 to 1, a zip bomb 1000 to 1
_HARMLESS_MB = 50  # below this, any compression is accepted


@contextmanager
def checked_archive(path: Path, description: str = DESCRIPTION) -> Iterator[zipfile.ZipFile]:
    """The open archive, which is safe to unpack. Damage found while reading it is an `InputError`."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_entries(path, archive.infolist(), description)
            _check_size(path, archive.infolist(), description)
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: not an {_kind(description)}'s zip archive, or a damaged one ({error}). "
            "Export or copy it again."
        ) from None
    except NotImplementedError as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Zip it again with 'deflate'.") from None


def _kind(description: str) -> str:
    return "FMU" if description == DESCRIPTION else "SSP"


def entry_name(entry: zipfile.ZipInfo) -> str:
    """Some Windows tools write backslashes, against the zip standard."""
    return entry.filename.replace("\\", "/").removeprefix("./")


def stays_inside(name: str) -> bool:
    """Whether a path stays inside the folder that it is joined to, on every platform."""
    path = PureWindowsPath(name)
    return not path.anchor and ":" not in name and all(part.rstrip(" ") != ".." for part in path.parts)


def _check_entries(path: Path, entries: list[zipfile.ZipInfo], description: str) -> None:
    for entry in entries:
        if entry.header_offset < 0:
            raise zipfile.BadZipFile("an entry lies before the start of the file")
        is_link = stat.S_ISLNK(entry.external_attr >> 16)
        if is_link or not stays_inside(entry.filename):
            fault = "is a symbolic link" if is_link else "leads outside the archive"
            raise InputError(
                f"{path}: the path {entry.filename!r} {fault}, which is unsafe. "
                f"Ask for a clean {_kind(description)}."
            )
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # as FMI demands
            raise NotImplementedError(f"compression method {entry.compress_type}")
        if entry.flag_bits & 1:
            raise InputError(f"{path}: the archive is encrypted. Zip it again without a password.")
    names = [entry_name(entry) for entry in entries]
    if description not in names:
        nested = next((name for name in names if name.endswith(f"/{description}")), None)
        remedy = (
            f"It has {nested!r}: zip what is in that folder"
            if nested
            else f"Export the model as an {_kind(description)}"
        )
        raise InputError(
            f"{path}: not an {_kind(description)}, since it has no {description} at its top. {remedy}."
        )


def _check_size(path: Path, entries: list[zipfile.ZipInfo], description: str) -> None:
    # zipfile never yields more than an entry declares, so the declared sizes can be trusted.
    unpacked_mb = sum(entry.file_size for entry in entries) / 1e6
    description_mb = max(entry.file_size for entry in entries if entry_name(entry) == description) / 1e6
    compression = unpacked_mb * 1e6 / path.stat().st_size
    if len(entries) > MAX_FILES:
        fault = f"holds {len(entries):,} files, and the limit is {MAX_FILES:,}"
    elif unpacked_mb > MAX_UNPACKED_MB:
        fault = f"would unpack to {unpacked_mb:,.0f} MB, and the limit is {MAX_UNPACKED_MB:,} MB"
    elif description_mb > MAX_DESCRIPTION_MB:
        fault = f"has a {description} of {description_mb:,.0f} MB, and the limit is {MAX_DESCRIPTION_MB} MB"
    elif unpacked_mb > _HARMLESS_MB and compression > MAX_COMPRESSION:
        fault = (
            f"would unpack to {unpacked_mb:,.0f} MB, {compression:,.0f} times its size, "
            f"and the limit is {MAX_COMPRESSION} times"
        )
    else:
        return
    raise InputError(f"{path}: too large. It {fault}. Export it again without the files it does not need.")


def unpacked(path: Path, sha256: str, description: str = DESCRIPTION) -> Path:
    """The cache folder with the archive's files. It appears whole, and is never written over."""
    folder = cache_folder("unpacked") / sha256[:32]
    if folder.is_dir():
        return folder
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        draft = Path(scratch, "fmu")
        with checked_archive(path, description) as archive:
            for entry in archive.infolist():
                _unpack_entry(path, archive, entry, draft)
        if file_sha256(path) != sha256:
            raise InputError(f"{path}: the file changed while it was in use. Run the command again.")
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # else another process was quicker, with the same files
                raise
    return folder


def _unpack_entry(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, folder: Path) -> None:
    name = entry_name(entry)
    target = folder / name
    try:
        if not name or name.endswith("/"):
            target.mkdir(parents=True, exist_ok=True)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    except (FileExistsError, IsADirectoryError, NotADirectoryError):
        raise InputError(f"{path}: {name!r} clashes with another path in it. Export it again.") from None
    if entry.external_attr >> 16 & stat.S_IXUSR:  # some FMUs start a program of their own
        target.chmod(0o755)
