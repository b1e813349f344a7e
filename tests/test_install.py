import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts import install


def installed_with(monkeypatch, tmp_path, listed, has_gpu=False):
    lines = []
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(install, "run", lambda *line: lines.append(" ".join(line)))
    monkeypatch.setattr(install, "output_of", lambda *line: listed if "index" in line else None)
    install.install(tmp_path, False, has_gpu)
    return "\n".join(lines)


def test_torch_comes_for_the_cpu_and_from_the_configured_index_if_it_can(monkeypatch, tmp_path):
    assert "index-url" not in installed_with(monkeypatch, tmp_path, "2.13.0+cpu, 2.13.0")
    assert install.CPU_INDEX in installed_with(monkeypatch, tmp_path, "2.14.0, 2.13.0")
    assert "torch===2.13.0\n" in installed_with(monkeypatch, tmp_path, "2.13.0+cpu, 2.13.0", True)


def test_an_unsupported_python_is_named_before_anything_is_touched(monkeypatch, tmp_path):
    monkeypatch.setattr(install, "output_of", lambda *_: "3.14")
    (venv := tmp_path / ".venv").mkdir()
    with pytest.raises(SystemExit, match=r"3\.11 to 3\.13"):
        install.make_venv(venv)
    assert venv.exists()
    project = tomllib.loads((install.ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">=3.11,<3.14"


def test_an_intel_mac_is_told_before_anything_is_made(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(sys, "argv", ["install.py"])
    monkeypatch.setattr(install.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(install, "is_sound", lambda _: pytest.fail("it went on"))
    with pytest.raises(SystemExit, match="Intel Mac"):
        install.main()


def test_every_dependency_has_a_tested_version_on_every_system():
    project = tomllib.loads((install.ROOT / "pyproject.toml").read_text())["project"]
    lines = (install.ROOT / "constraints.txt").read_text().splitlines()
    pinned = {canonicalize_name(line.partition("==")[0]) for line in lines}
    assert {Requirement(text).name for text in project["dependencies"]} - pinned == set()


def test_a_half_made_or_moved_venv_is_not_used_again(tmp_path):
    venv = tmp_path / ".venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    assert not install.is_sound(venv)
    install.make_venv(venv)
    assert install.is_sound(venv)
    assert not install.is_sound(venv.rename(tmp_path / "moved"))
