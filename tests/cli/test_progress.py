"""A bar on a terminal, plain lines in a log, and the time left."""

import contextlib
import os
import pty
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest
from launching import environment, python, settings

from parc1vem.cli import console
from parc1vem.parallel.library import is_open_mpi

RUN = ["run", "demo", *settings("mesh.n=10", "model.gamma=0.1", "time.end=0.01", "time.step=1e-3")]
# Shows steps however quick the machine is.
EAGER = (
    "import sys; from parc1vem.cli import console, main; "
    "console._BAR_SECONDS = console._RAREST_LINE = 0; sys.exit(main())"
)


@pytest.mark.parametrize("launcher", [[], ["mpirun", "-n", "2"]], ids=["alone", "mpirun"])
def test_a_terminal_gets_a_bar(launcher, tmp_path):
    if launcher and not is_open_mpi():
        pytest.skip("other launchers give the ranks no terminal")
    screen, terminal = pty.openpty()
    command = [*launcher, sys.executable, "-c", EAGER, *RUN]
    env = environment(TERM="xterm", COLUMNS="80")
    subprocess.run(
        command, cwd=tmp_path, env=env, stdin=subprocess.DEVNULL, stdout=terminal, timeout=60, check=True
    )
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    bars = re.findall(r"\r(\[[#-]{20}\].*?)\x1b\[K", shown.decode())
    assert len(bars) == 10 and max(map(len, bars)) < 80
    assert bars[-1].startswith(f"[{'#' * 20}]  about 0.0 s left  t = 0.01")
    assert b"\r\x1b[KReached" in shown


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_log_gets_plain_lines(ranks, tmp_path):
    log = python(EAGER, *RUN, ranks=ranks, cwd=tmp_path, env={"TERM": "xterm"}).stdout
    assert "\x1b" not in log and "[#" not in log
    assert log.count(" so far, ") == 10


@pytest.mark.parametrize("power", [1, 2, 3])
def test_the_time_left_allows_for_lengthening_steps(power, monkeypatch, capsys):
    """A run of 1000 steps of a second each, in which t grows as a power of the step's number."""
    step = 0
    monkeypatch.setattr(console, "time", SimpleNamespace(perf_counter=lambda: float(step)))
    monkeypatch.setattr(console, "on_terminal", lambda: False)
    progress = console.Progress(1000.0**power)
    for step in range(1, 500):
        progress.show({"step": step, "time": step**power, "dt": 1.0, "energy": 1.0})
    estimates = re.findall(r"step (\d+) .* about (\d+) min (\d+) s left", capsys.readouterr().out)
    assert len(estimates) > 10
    for step, minutes, seconds in estimates:
        assert 60 * int(minutes) + int(seconds) == pytest.approx(1000 - int(step), rel=0.01)


def test_one_short_step_does_not_upset_the_time_left(monkeypatch, capsys):
    """As after a change of the mesh. Here t is the cube of the step's number, but for that step."""
    step = 0
    monkeypatch.setattr(console, "time", SimpleNamespace(perf_counter=lambda: float(step)))
    monkeypatch.setattr(console, "on_terminal", lambda: False)
    monkeypatch.setattr(console, "_is_due", lambda since_shown, elapsed: elapsed == 101)
    progress = console.Progress(1000.0**3)
    for step in range(1, 102):
        progress.show({"step": step, "time": min(step**3, 100**3 + 1), "dt": 1.0, "energy": 1.0})
    minutes, seconds = re.search(r"about (\d+) min (\d+) s left", capsys.readouterr().out).groups()
    assert 60 * int(minutes) + int(seconds) == pytest.approx(900, rel=0.15)
