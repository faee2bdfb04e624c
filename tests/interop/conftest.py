"""Checks warpfuse's files with other people's readers, and its readers with their files."""

import os
import subprocess

import pytest


@pytest.fixture
def warpfuse(tmp_path):
    def run(line, emulator=""):
        binary = os.path.abspath(os.environ.get("WARPFUSE", "target/release/warpfuse"))
        done = subprocess.run(
            [*emulator.split(), binary, *line.split()], cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run
