"""The README's commands and example, run as printed in an empty folder."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from mortlib.paths import PROJECT
from mortlib.publish.execution import kernel_environment
from tests.book.chapters import REAL_DATA

USE = (PROJECT / "README.md").read_text("utf-8").split("## Use it")[1].split("\n## ")[0]
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", USE, re.S))


def run(command, folder):
    environment = {**os.environ, **kernel_environment(not REAL_DATA)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stdout + done.stderr


@pytest.mark.slow
def test_the_commands(tmp_path):
    for line in BLOCKS["console"].splitlines():
        program, *words = shlex.split(line)
        run([Path(sys.executable).with_name(program), *words], tmp_path)
    assert len(list(tmp_path.rglob("*.html"))) >= 2


@pytest.mark.slow
def test_the_example(tmp_path):
    run([sys.executable, "-c", BLOCKS["python"]], tmp_path)
