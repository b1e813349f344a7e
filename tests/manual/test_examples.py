"""The manual's commands and snippets work as they are printed."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomlkit

from solar_pipeline.api import open_project
from solar_pipeline.cli.arguments import build_parser
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.templates.demo import write_demo
from tests import builders
from tests.manual.pages import DOCS, PAGES, blocks_of, name_of

TUTORIAL = DOCS / "getting-started.md"


def runnable(page):
    blocks = [block for block in blocks_of(page) if not block.note.startswith("not run")]
    return [block for block in blocks if block.file or block.language in ("sh", "sql", "python")]


def as_script(page):
    """One shell script, so that a `cd` lasts. The Python blocks come last, as one program."""
    lines, program = ["set -ex"], ""
    for block in runnable(page):
        if block.file:
            folder = Path(block.file).parent
            lines.append(f"mkdir -p {folder}; printf %s {shlex.quote(block.text)} >> {block.file}")
        elif block.language == "python":
            program += block.text
        elif block.language == "sql":  # a header and a row at least
            query = f"solar-pipeline sql --format csv -- {shlex.quote(block.text)}"
            lines.append(f'test "$({query} | wc -l)" -ge 2')
        elif block.note.startswith("exits with 1"):
            lines.append(f"status=0; ({block.text}) || status=$?; test $status = 1")
        else:
            lines.append(block.text)
    return "\n".join([*lines, f"python -c {shlex.quote(program)}"])


def run(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """What `make run` leaves."""
    folder = tmp_path_factory.mktemp("demo")
    run("solar-pipeline init . --template demo && solar-pipeline run", folder)
    return open_project(folder / "solar.toml")


@pytest.fixture(scope="module")
def demo_keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    write_demo(folder, days=4, station_days=1)
    return tomllib.loads((folder / "solar.toml").read_text())


def test_every_command_is_understood_even_if_it_is_not_run():
    blocks = [block for page in PAGES for block in blocks_of(page) if block.language == "sh"]
    text = "".join(block.text for block in blocks).replace("\\\n", "")
    commands = re.findall(r'^solar-pipeline ((?:"[^"]*"|[^"\n&])*)', text, re.MULTILINE)
    assert len(commands) > 20
    for command in commands:
        build_parser().parse_args(shlex.split(command, comments=True))


SETTINGS = [(p, b.text) for p in PAGES for b in blocks_of(p) if b.language == "toml"]


@pytest.mark.parametrize("text", [s[1] for s in SETTINGS], ids=[s[0].stem for s in SETTINGS])
def test_settings_load_as_part_of_the_demo(text, demo_keys, tmp_path):
    keys = dict(demo_keys)
    for name, value in tomllib.loads(text).items():
        keys[name] = keys.get(name, []) + value if isinstance(value, list) else value
    (tmp_path / "solar.toml").write_text(tomlkit.dumps(keys))
    for block in (block for page in PAGES for block in blocks_of(page)):
        if block.file and block.language == "python":
            (tmp_path / block.file).write_text(block.text)
    assert len(configured_tasks(open_project(tmp_path / "solar.toml").project)) == 3


@pytest.mark.slow
def test_the_tutorial_ends_with_a_delivered_forecast(tmp_path):
    printed = run(as_script(TUTORIAL), tmp_path)
    for block in blocks_of(TUTORIAL):
        assert block.language != "text" or block.text in printed
    assert "The project is ready to run" in printed
    rows = pd.read_csv(max(tmp_path.glob("golden/outbox/day_ahead/*.csv")))
    assert len(rows) == 24
    assert not rows["is_fallback"].any()
    scores = open_project(tmp_path / "golden" / "solar.toml").query(
        "from shared_scores where site_id = 'all' and metric = 'nmae'"
    )
    errors = scores.set_index("model")["value"]
    assert errors["ensemble"] < errors["persistence"]


GUIDES = [page for page in PAGES if DOCS in page.parents and page != TUTORIAL and runnable(page)]


@pytest.mark.slow
@pytest.mark.xdist_group("demo")
@pytest.mark.parametrize("page", GUIDES, ids=name_of)
def test_a_guide_runs_on_the_demo(page, demo, tmp_path):
    run(as_script(page), builders.copy_of(demo, tmp_path).project.folder)
