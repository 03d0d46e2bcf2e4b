"""The Modelica files of one build. The user's are read once, so what is compiled is what was hashed."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from h2loop.basics import paths
from h2loop.basics.errors import InputError, suggest
from h2loop.compilers import libraries
from h2loop.compilers.language.source import SourceFile, package_files, read_file
from h2loop.compilers.libraries import Library, Versioning

_CLASS_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_DECLARATION_OR_END = re.compile(
    r"""\b(model|block|class|package|record|connector|function|type)\s+
        (?:extends\s+|(?![\w.]+\s*\())  # `function f(k=2)` is an argument, and declares nothing
        (\w+)\s*(=)?
      | \bend\s+(\w+)\s*;""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Sources:
    files: tuple[SourceFile, ...]
    """The user's own, then those of the bundled library."""
    entries: tuple[str, ...]
    """Those of them to load: a lone class, or the `package.mo` of each top-level package."""
    libraries: tuple[Library, ...]
    """The installed ones that are referred to, which stay where they are."""
    missing: dict[str, str]
    """For each library that is referred to in vain, what to do about it."""

    @property
    def digest(self) -> str:
        return " ".join([libraries.digest_of(self.files), *(x.summary[0] for x in self.libraries)])

    def write(self, folder: Path) -> None:
        for file in self.files:
            (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / file.name).write_bytes(file.text.encode())

    def restore_paths(self, message: str, folder: Path) -> str:
        """Turn a compiler's words about the copies in `folder` into words about the originals."""
        for file in self.files:
            for copy in (str(folder / file.name), (folder / file.name).as_posix()):
                message = message.replace(copy, str(file.path))
        return message

    def locate(self, modelica_class: str) -> str:
        """The file and line that declare a class, or its library. A name that none declares is refused."""
        top = modelica_class.partition(".")[0]
        if library := next((library for library in self.libraries if library.name == top), None):
            return str(library.root)
        if top in self.missing:
            raise InputError(self.missing[top])
        places = {}
        for file in self.files:
            code = file.code
            within = re.match(r"\s*within\s+([\w.]+)", code)
            scope = within[1].split(".") if within else []
            for found in _DECLARATION_OR_END.finditer(code):
                kind, name, short, ended = found.groups()
                if name:
                    if kind in ("model", "block", "class"):
                        line = code.count("\n", 0, found.start()) + 1
                        places[".".join([*scope, name])] = f"{file.path}:{line}"
                    scope += [] if short else [name]
                elif scope and ended == scope[-1]:
                    scope.pop()
        if modelica_class in places:
            return places[modelica_class]
        same_ending = [name for name in places if name.endswith(f".{modelica_class}")]
        hint = f"Did you mean '{same_ending[0]}'?" if same_ending else suggest(modelica_class, places)
        first = self.files[0]
        place = first.path.parent if "/" in first.name else first.path
        raise InputError(f"{place}: there is no model '{modelica_class}'. {hint}")


def read_sources(modelica_class: str, source: Path | None) -> Sources:
    """`source` with the package that it lies in, and the libraries that are referred to."""
    if not _CLASS_NAME.fullmatch(modelica_class):
        raise InputError(f"'{modelica_class}' is not the name of a Modelica class, such as MyPlant.Battery.")
    root = _root(source or paths.LIBRARY)
    top = _package_name(root) if root.is_dir() else f"{root.stem}.mo"
    files, entries = _read(root, top), [f"{top}/package.mo" if root.is_dir() else top]
    bundled, asked = paths.LIBRARY.name, modelica_class.partition(".")[0]
    own = {top} if root.is_dir() else {found[2] for found in _DECLARATION_OR_END.finditer(files[0].code)}

    # The bundled library needs no other, and is not to be mistaken for one that does.
    mentioned = {asked} | (libraries.names_in(files) if source else set())
    uses = Versioning.of(next(file for file in files if file.name == entries[0])).uses
    chosen, missing = _libraries(mentioned, uses, own | {bundled})
    if bundled not in own and bundled in mentioned.union(*(library.summary[1] for library in chosen)):
        files += _read(paths.LIBRARY, bundled)
        entries.append(f"{bundled}/package.mo")
    return Sources(tuple(files), tuple(entries), tuple(chosen), missing)


def _libraries(names: set[str], uses: dict[str, str], own: set[str]) -> tuple[list[Library], dict[str, str]]:
    """Those that are named, and those that they name. The first `uses` of each decides its version."""
    installed = libraries.installed() if names - own else []
    known = {library.name for library in installed} | {"Modelica"}
    chosen: dict[str, Library] = {}
    missing: dict[str, str] = {}
    waiting = [(names, uses)]
    for mentioned, wishes in waiting:
        for name in sorted(mentioned & (known | wishes.keys()) - own - missing.keys()):
            wanted = wishes.get(name)
            if name in chosen:
                if wanted and chosen[name].version and not chosen[name].serves(wanted):
                    missing[name] = (
                        f"The model and its libraries use both {name} {chosen[name].version} and {wanted}. "
                        "Choose versions of them that use the same."
                    )
                continue
            try:
                chosen[name] = library = libraries.choose(name, wanted, installed)
            except InputError as error:
                missing[name] = str(error)
            else:
                waiting.append((set(library.summary[1]), library.versioning.uses))
    return [library for name, library in chosen.items() if name not in missing], missing


def _package_name(folder: Path) -> str:
    """Compilers want a folder to be named as its package, which `Package 1.2` is not."""
    declared = re.search(r"\bpackage\s+(\w+)", read_file(folder / "package.mo").code)
    return declared[1] if declared else folder.name


def _root(source: Path) -> Path:
    root = Path(os.path.normpath(source.absolute()))
    if not root.exists():
        raise InputError(f"{source}: there is no such Modelica file or package folder.")
    if root.is_dir() and not (root / "package.mo").is_file():
        raise InputError(f"{source}: the folder has no package.mo. Name a .mo file, or a package's folder.")
    if root.is_file() and root.suffix.lower() != ".mo":
        raise InputError(f"{source}: a Modelica file's name ends in .mo.")
    if root.name == "package.mo":
        root = root.parent
    while root != root.parent and (root.parent / "package.mo").is_file():
        head = read_file(root / "package.mo" if root.is_dir() else root)
        if not re.match(r"\s*within\s+\w", head.code):
            break
        root = root.parent
    return root


def _read(root: Path, top: str) -> list[SourceFile]:
    return [read_file(path, name) for name, path in package_files(root, top).items()]
