"""Runs the built binary, for tests that read its output with other people's software.

cargo build --release && pip install -r tests/outputs/requirements.txt && pytest tests/outputs
"""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def command():
    """Makes the command line that runs a case into a folder, with each of `settings` after `--set`."""
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "cutform"
    binary = Path(os.environ.get("CUTFORM", built)).resolve()
    if not binary.is_file():
        pytest.fail(f"{binary} is missing: run `cargo build --release`, or set CUTFORM")

    def make(case, folder, *settings):
        return [binary, "run", case, "--out", folder, "--threads", "1", *(f"--set={setting}" for setting in settings)]

    return make


@pytest.fixture(scope="session")
def run(command, tmp_path_factory):
    """Runs a case to its end, checks the exit status and returns the output folder."""

    def finish(case, *settings, status=0):
        folder = tmp_path_factory.mktemp("out")
        result = subprocess.run(
            command(case, folder, *settings), cwd=folder, capture_output=True, text=True, timeout=300, check=False
        )
        assert result.returncode == status, result.stderr
        return folder

    return finish
