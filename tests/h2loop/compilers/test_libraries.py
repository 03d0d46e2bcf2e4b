"""Finding libraries, choosing among their versions, and counting them in the cache."""

import json
import os
from pathlib import Path

import fmpy
import pytest

from h2loop.basics.errors import InputError
from h2loop.compilers import build_fmu, libraries

pytestmark = pytest.mark.usefixtures("no_libraries")


def install(folder, name, version, gain, more="", named=None):
    (root := folder / (named or f"{name} {version}")).mkdir(parents=True)
    notes = 'Documentation(info="write uses(Lib(version=\\"9\\")), or version=\\"8\\"")'
    (root / "package.mo").write_text(
        f'package {name} annotation({notes}, {more} version="{version}"); end {name};'
    )
    (root / "Data.mo").write_text(f"within {name}; package Data constant Real gain = {gain}; end Data;")
    return root


def user(uses="", library="Lib"):
    annotation = f'annotation(uses({library}(version="{uses}")));' if uses else ""
    return f"model M output Real y = {library}.Data.gain; {annotation} end M;"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", os.pathsep.join(str(tmp_path / name) for name in ("lost", "my libs")))
    return tmp_path / "my libs"


@pytest.mark.parametrize(("uses", "gain"), [("1.2.0", 1), ("1.10", 2), ("1.9", 2), ("3.0.0", 3), ("", 2)])
def test_uses_chooses_the_version(folder, translate, uses, gain):
    install(folder, "Lib", "1.2.0", 1, named="Lib")
    install(folder, "Lib", "1.10.0", 2, 'conversion(noneFromVersion="1.9", from(version="0.1", script="")),')
    install(libraries.user_folder(), "Lib", "3.0.0", 3, named="Lib 3.0.0+maint.om")
    assert translate(user(uses)).value("y") == gain


def test_another_version_is_not_taken_silently(folder, translate):
    install(folder, "Lib", "2.0.0", 1)
    with pytest.raises(InputError, match=r"M\.mo:1: .*uses Lib 1\.0\.0, but what is installed is 2\.0\.0"):
        translate(user("1.0.0"))


def test_a_library_brings_the_versions_that_it_uses(folder, translate):
    install(
        folder, "Lib", "1", "10*Base.Data.gain + H2Loop.Functions.clamp(9, 0, 3)", 'uses(Base(version="1")),'
    )
    install(folder, "Base", "1", 1)
    install(folder, "Base", "2", 2)
    assert translate(user()).value("y") == 13
    with pytest.raises(InputError, match="both Base 2 and 1"):
        translate(
            'model M Real y = Lib.Data.gain + Base.Data.gain; annotation(uses(Base(version="2"))); end M;'
        )


def test_the_path_may_name_a_librarys_own_folder_and_a_library_may_be_one_file(
    folder, translate, monkeypatch
):
    monkeypatch.setenv("MODELICAPATH", str(install(folder, "Lib", "1", "One.k")))
    (folder / "One 2.0.mo").write_text("package One constant Real k = 4; end One;", encoding="utf-16")
    assert translate(user()).value("y") == 4


def test_a_missing_standard_library_is_explained_only_where_it_is_needed(translate):
    with pytest.raises(InputError, match=r"github\.com/modelica/ModelicaStandardLibrary.*MODELICAPATH"):
        translate(user("4.0.0", "Modelica"))
    assert (
        translate('model M Real y = 1; annotation(uses(Modelica(version="4.0.0"))); end M;').value("y") == 1
    )


def test_a_fault_in_a_library_also_names_the_users_component(folder, translate):
    (install(folder, "Lib", "1", 1) / "Late.mo").write_text(
        "within Lib;\nmodel Late\nReal y = delay(time, 1);\nend Late;"
    )
    with pytest.raises(InputError, match=r"M\.mo:2: in pipe\.y: .*Late\.mo:3: .*delay"):
        translate("model M\nLib.Late pipe;\nend M;")


def test_the_cache_follows_a_library_without_reading_it_again(folder, tmp_path, monkeypatch):
    root = install(folder, "Lib", "1", 1)
    (source := tmp_path / "M.mo").write_text(user())
    first, read, opened = build_fmu("M", source, "embedded"), [], Path.open
    install(folder, "Unused", "1", 1)
    monkeypatch.setattr(Path, "open", lambda path, *a, **k: read.append(path) or opened(path, *a, **k))
    again = build_fmu("M", source, "embedded")
    assert (again.path, again.cached) == (first.path, True)
    assert [path for path in read if folder in path.parents] == [root / "package.mo"]

    (root / "Data.mo").write_text((root / "Data.mo").read_text().replace("= 1", "= 25"))
    assert fmpy.simulate_fmu(build_fmu("M", source, "embedded").path, stop_time=1)["y"][-1] == 25


def test_doctor_lists_the_libraries(folder, cli, monkeypatch):
    root = install(folder, "Lib", "1.2", 1, named="Lib")
    monkeypatch.setattr("subprocess.run", lambda *_, **__: (_ for _ in ()).throw(OSError("not tried")))
    checks = {check["name"]: check for check in json.loads(cli("doctor", "--json").stdout)["checks"]}
    assert checks["Modelica libraries"]["detail"] == f"Lib 1.2, {root}"
    assert "ModelicaStandardLibrary" in checks["Modelica libraries"]["remedy"]
