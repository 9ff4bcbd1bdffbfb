"""Ctrl-C while the package is being imported."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The signal is sent as POSIX does.")


def interrupted(folder, *arguments):
    """Run Python with a numpy that presses Ctrl-C when it is imported."""
    (folder / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    # A process that was started in the background inherits an ignored signal.
    (folder / "sitecustomize.py").write_text(
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)"
    )
    paths = {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | paths
    )


def test_the_command_prints_one_line(tmp_path):
    script = tmp_path / "robustfa"
    script.write_text("from robustfa.cli import main")
    for start in (["-m", "robustfa"], [str(script)]):
        done = interrupted(tmp_path, *start, "hbk", "--factors", "2")
        assert (done.returncode, done.stderr) == (130, "robustfa: Interrupted.\n")


def test_another_program_keeps_its_exception(tmp_path):
    assert "KeyboardInterrupt" in interrupted(tmp_path, "-c", "import robustfa", "robustfa").stderr
