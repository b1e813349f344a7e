"""Makes .venv for `make`: python3 scripts/install.py [--dev] [--gpu]

It runs before anything is installed, and under whichever Python is first on the path, so it keeps
to the standard library and to syntax that Python 3.6 reads.
"""

import argparse
import hashlib
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import List, Optional

ROOT = Path(__file__).resolve().parents[1]
VERSIONS = ("3.11", "3.12", "3.13")  # dagster-dbt stops at 3.13
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
DEV_INSTALL = ".[dev,grids,s3,sky,sql]"  # the tests use these extras
_VERSION = "import sys; print('%d.%d' % sys.version_info[:2])"


def output_of(*line: str) -> Optional[str]:
    """What a command prints, or None if it fails."""
    try:
        done = subprocess.run(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    except OSError:
        return None
    return done.stdout.decode().strip() if done.returncode == 0 else None


def run(*line: str) -> None:
    """Run a command with its progress in view."""
    if subprocess.run(line, cwd=ROOT).returncode:
        sys.exit("This failed: {}\nRun make again to go on from here.".format(" ".join(line)))


def supported_python() -> str:
    """This Python, or else a supported one on the path."""
    for python in [sys.executable, *(f"python{version}" for version in VERSIONS)]:
        if output_of(python, "-c", _VERSION) in VERSIONS:
            return python
    sys.exit(
        f"solar-pipeline needs Python {VERSIONS[0]} to {VERSIONS[-1]}, and this is "
        f"{sys.version.split()[0]}. Install one, and run: make PYTHON=/path/to/it"
    )


def is_sound(venv: Path) -> bool:
    """Not if it is half made, has been moved, or its Python has gone or is unsupported."""
    has_pip = output_of(str(venv / "bin" / "pip"), "--version") or ""
    version = output_of(str(venv / "bin" / "python"), "-c", _VERSION)
    return version in VERSIONS and str(venv) in has_pip


def make_venv(venv: Path) -> None:
    """Nothing is removed until a Python has been found that can replace it."""
    python = supported_python()
    if output_of(python, "-c", "import ensurepip, venv") is None:
        sys.exit(f"{python} cannot make a virtual environment. On Debian: apt install python3-venv")
    if venv.is_symlink():
        venv.unlink()
    elif venv.exists():
        print(f"{venv.name} is broken, so it is made again", flush=True)
        shutil.rmtree(venv)
    run(python, "-m", "venv", str(venv))


def torch_arguments(pip: List[str], version: str) -> List[str]:
    """How to get a CPU build on Linux, where the public index has only one that needs CUDA."""
    listed = output_of(*pip, "index", "versions", "torch") or ""
    if f"{version}+cpu" in listed:
        return [f"torch=={version}+cpu"]
    return [f"torch=={version}", "--index-url", CPU_INDEX]


def install(venv: Path, is_dev: bool, has_gpu: bool) -> None:
    """PyTorch goes first, so that the project's other needs find it there."""
    pip = [str(venv / "bin" / "python"), "-m", "pip", "--disable-pip-version-check"]
    version = re.findall(r"^torch==([\d.]+)", (ROOT / "constraints.txt").read_text(), re.M)[0]
    present = re.findall(r"^Version: (\S+)", output_of(*pip, "show", "torch") or "", re.M)
    if has_gpu and present == [f"{version}+cpu"]:
        run(*pip, "uninstall", "--yes", "torch")
        present = []
    if sys.platform == "linux" and present not in ([version], [f"{version}+cpu"]):
        print(f"Installing PyTorch {version} for the {'GPU' if has_gpu else 'CPU'}", flush=True)
        arguments = [f"torch==={version}"] if has_gpu else torch_arguments(pip, version)
        run(*pip, "install", "--no-deps", *arguments)
    print("Installing solar-pipeline; the first time takes a few minutes", flush=True)
    run(*pip, "install", "-c", "constraints.txt", "-e", DEV_INSTALL if is_dev else ".")
    if sys.platform == "darwin" and output_of(pip[0], "-c", "import lightgbm") is None:
        sys.exit("LightGBM needs OpenMP. Run `brew install libomp`, and then make again")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dev", action="store_true", help="with the test tools")
    parser.add_argument("--gpu", action="store_true", help="with PyTorch's CUDA build")
    arguments = parser.parse_args()
    if sys.platform == "win32":
        sys.exit("On Windows, solar-pipeline runs in WSL. Start `wsl`, and run make there")
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        sys.exit(
            "PyTorch has no build for an Intel Mac. Run make in a Linux container or virtual "
            "machine. On Apple silicon, this Python runs under Rosetta: install one for arm64"
        )
    venv = ROOT / ".venv"
    if not is_sound(venv):
        make_venv(venv)
    needs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(needs).hexdigest()
    wishes = {"installed": True, "installed-dev": arguments.dev, "installed-gpu": arguments.gpu}
    stamps = [venv / name for name, is_wished in wishes.items() if is_wished]
    if not all(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        install(venv, arguments.dev, arguments.gpu)
        for stamp in stamps:
            stamp.write_text(digest)


if __name__ == "__main__":
    main()
