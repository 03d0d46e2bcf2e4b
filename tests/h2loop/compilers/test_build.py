"""Sources, the cache, the choice of compiler, and the `build` and `doctor` commands."""

import json
import logging
import subprocess
import sys
from pathlib import Path

import fmpy
import pytest

from h2loop.basics.errors import InputError, RunError
from h2loop.compilers import build, build_fmu
from h2loop.compilers.c_compiler import compile_shared
from h2loop.compilers.sources import read_sources
from h2loop.scenario.catalogue import catalogue

GAIN = 'model Gain "20 °C"\n  output Real y;\nequation\n  y = 2*time;\nend Gain;\n'


def final_output(fmu):
    return fmpy.simulate_fmu(fmu.path, stop_time=1, output_interval=1)["y"][-1]


@pytest.fixture
def gain(tmp_path):
    (path := tmp_path / "Gain.mo").write_text(GAIN, encoding="utf-8")
    return path


@pytest.fixture
def no_programs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("CC", "H2LOOP_OMC"):
        monkeypatch.delenv(name, raising=False)


def test_editing_an_equation_changes_the_fmu(gain):
    before = build_fmu("Gain", gain, "embedded")
    gain.write_text(GAIN.replace("2*", "3*"), encoding="utf-8")
    assert (final_output(before), final_output(build_fmu("Gain", gain, "embedded"))) == (2, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_same_text_is_the_same_fmu_wherever_and_however_it_is_saved(gain, tmp_path, encoding):
    first = build_fmu("Gain", gain, "embedded")
    (folder := tmp_path / "é f").mkdir()
    (folder / "Gain.mo").write_text(GAIN, encoding=encoding, newline="\r\n")
    (folder / "Unrelated.mo").write_text("not Modelica")
    again = build_fmu("Gain", folder / "Gain.mo", "embedded")
    assert (again.path, again.cached) == (first.path, True)


def test_a_japanese_code_pages_second_byte_is_no_backslash(gain):
    text = GAIN.replace("20 °C", "電池の性能")
    gain.write_text(text, encoding="cp932")
    assert read_sources("Gain", gain).files[0].text == text


def test_a_function_as_an_argument_hides_neither_a_later_class_nor_a_library(tmp_path, no_libraries):
    (path := tmp_path / "P.mo").write_text(
        "package P\nmodel A Real y = at(function Modelica.line(k=3)); end A;\nmodel B end B;\nend P;"
    )
    sources = read_sources("P.B", path)
    assert (sources.locate("P.B"), list(sources.missing)) == (f"{path}:3", ["Modelica"])


def test_parallel_builds_compile_once_and_give_the_same_bytes_as_before(gain, tmp_path, monkeypatch):
    earlier = build_fmu("Gain", gain, "embedded")
    monkeypatch.setenv("H2LOOP_CACHE", str(tmp_path / "cache é"))
    code = (
        "import sys; from h2loop.compilers import build_fmu;"
        "print(build_fmu('Gain', sys.argv[1], 'embedded').cached, 'casadi' in sys.modules)"
    )
    runs = [
        subprocess.Popen([sys.executable, "-c", code, gain], stdout=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    assert sorted(run.communicate(timeout=300)[0].strip() for run in runs) == [
        "False True",
        *["True False"] * 2,
    ]
    assert build_fmu("Gain", gain, "embedded").path.read_bytes() == earlier.path.read_bytes()


def test_a_users_package_may_use_the_library(tmp_path):
    (package := tmp_path / "mine 1.2").mkdir()
    (package / "package.mo").write_text("package Mine\n  constant Real most = 0.25;\nend Mine;\n")
    (package / "Capped.mo").write_text(
        "within Mine;\nmodel Capped\n  output Real y = H2Loop.Functions.clamp(time, 0, most);\nend Capped;\n"
    )
    built = build_fmu("Mine.Capped", package, "embedded")
    assert final_output(built) == 0.25
    assert build_fmu("Mine.Capped", package / "Capped.mo", "embedded").path == built.path


@pytest.mark.parametrize(
    ("name", "source", "reason"),
    [
        ("Gian", "Gain.mo", "Did you mean 'Gain'"),
        ("Gain); system(", "Gain.mo", "not the name of a Modelica class"),
        ("Gain", "Lost.mo", "no such Modelica file"),
        ("Gain", ".", "no package.mo"),
    ],
)
def test_bad_names_and_paths(gain, name, source, reason):
    with pytest.raises(InputError, match=reason):
        build_fmu(name, gain.parent / source, "embedded")


def test_the_fallback_is_announced_once(gain, monkeypatch, caplog):
    monkeypatch.setattr(build.openmodelica, "find_omc", lambda: None)
    build._announce_embedded.cache_clear()
    with caplog.at_level(logging.INFO, "h2loop"):
        assert [build_fmu("Gain", gain).compiler for _ in range(2)] == ["embedded"] * 2
    assert caplog.text.count("embedded compiler") == 1


def test_with_no_compiler_the_message_says_what_to_install(gain, no_programs):
    with pytest.raises(RunError, match="C compiler or OpenModelica"):
        build_fmu("Gain", gain)
    with pytest.raises(InputError, match=r"openmodelica\.org"):
        build_fmu("Gain", gain, "openmodelica")


def test_the_c_compilers_complaint_is_passed_on(tmp_path):
    (source := tmp_path / "a b.c").write_text("#if LEVEL == 2\n#error wrong level\n#endif\n")
    with pytest.raises(RunError, match="wrong level"):
        compile_shared([source], tmp_path / "a.so", defines=["LEVEL=2"])


def test_build_copies_out_a_users_model(cli, gain):
    result = cli("build", "--source", gain, "Gain", "-o", "out", "--compiler", "embedded", "--json")
    assert fmpy.read_model_description(json.loads(result.stdout)["fmus"]["Gain"]["path"]).modelName == "Gain"
    assert [path.name for path in Path("out").iterdir()] == ["Gain.fmu"]


def test_build_does_the_whole_catalogue_by_default(cli):
    assert (
        json.loads(cli("build", "--compiler", "embedded", "--json").stdout)["fmus"].keys()
        == catalogue().keys()
    )


@pytest.mark.parametrize(("model", "hint"), [("stak", "'stack'"), ("Tank.mo", "--source Tank.mo")])
def test_build_refuses_an_unknown_model(cli, model, hint):
    result = cli("build", model)
    assert result.exit_code == 2
    assert hint in result.stderr


def test_doctor_fails_only_what_is_wrong_and_gives_remedies(cli, gain, no_programs, monkeypatch):
    monkeypatch.setenv("H2LOOP_CACHE", str(gain))
    result = cli("doctor", "--json")
    checks = {check["name"]: check for check in json.loads(result.stdout)["checks"]}
    assert result.exit_code == 1
    assert {name for name, check in checks.items() if check["status"] == "failed"} == {"C compiler", "Cache"}
    assert checks["OpenModelica"]["status"] == "absent"
    assert "H2LOOP_CACHE" in checks["Cache"]["detail"]


def test_doctor_passes_a_working_set_up(cli):
    result = cli("doctor")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "Ready to run.")
