"""The docs' commands and snippets are run as they stand, in order, in an empty folder."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from h2loop.cli import main
from h2loop.systems.reference import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
WORKED = (
    "tutorial",
    "load-log",
    "own-model",
    "own-controller",
    "forecasts",
    "compilers",
    "own-fmus",
    "profiles",
)
SET_UP = ("make", "pip", "source")  # these are the business of the Makefile and of the wheel's test
AT_FIRST_USE = ("Compiling", "OpenModelica was not found")


def blocks(page):
    return re.findall(r"^```(\w*) ?(.*)\n((?s:.*?))^```", page.read_text(encoding="utf-8"), re.MULTILINE)


def commands(text):
    return list(
        filter(None, (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()))
    )


def words(line):
    """Without numbers, which differ between processors, or what depends on the cache."""
    return [word for word in re.findall(r"\b[A-Za-z_]{2,}", line) if word not in ("built", "cached")]


def is_printed(line, output):
    """A page may leave out columns, so the words need only come in order."""
    lines = (iter(words(printed)) for printed in output.splitlines())
    return any(all(word in rest for word in words(line)) for rest in lines)


@pytest.mark.parametrize("name", ["README.md", *(f"docs/{page}.md" for page in WORKED)])
def test_a_page_runs(cli, name):
    done, output = 0, ""
    for language, remark, text in blocks(ROOT / name):
        if language == "text" and output:
            shown = [line for line in text.splitlines() if not line.startswith(AT_FIRST_USE)]
            assert [line for line in shown if not is_printed(line, output)] == [], output
        output = ""
        if remark.startswith("file="):
            Path(remark.removeprefix("file=")).write_text(text, encoding="utf-8")
        elif language == "python":
            Path("snippet.py").write_text(text, encoding="utf-8")
            runpy.run_path("snippet.py")
            done += 1
        for program, *arguments in commands(text) if language == "sh" else ():
            if program not in SET_UP:
                outcome = cli(*arguments)
                assert (program, outcome.exit_code) == ("h2loop", 0), outcome.output
                done, output = done + 1, output + outcome.output
    assert done


def test_the_example_controller_serves_the_bus(cli):
    shutil.copy(ROOT / "examples" / "thermostat.py", "my_module.py")
    outcome = cli(
        "run", "bus", "--controller", "my_module:Thermostat", "--set", "controller.options.band=0.005"
    )
    assert outcome.exit_code == 0
    assert "Warning" not in outcome.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_have_those_options(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    shell = [line for language, _, text in blocks(page) if language == "sh" for line in commands(text)]
    for _, name, *arguments in (line for line in shell if line[0] == "h2loop"):
        command = main.get_command(main.make_context("h2loop", [name]), name)
        known = {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
        assert {word.partition("=")[0] for word in arguments if word.startswith("--")} <= known


def test_the_scenario_reference_is_up_to_date():
    assert (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8") == reference(), "Run `make docs`."


def test_every_help_has_an_example(cli):
    for name in main.list_commands(None):
        assert f"h2loop {name}" in cli(name, "--help").stdout.partition("Example")[2], name


def test_the_hold_interval_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = runpy.run_path(str(ROOT / "examples" / "hold_interval.py"))["study"]
    shortest, *_, longest = study.rows
    assert shortest["lower_bound"] < longest["cost.total"]  # a longer hold only adds constraints
    assert list(tmp_path.glob("*.html"))
