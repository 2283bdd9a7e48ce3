"""Settings for tests that solve in their own process, on one rank."""

import os

import pytest

from parc1vem.parallel.quick_start import quicken_start

pytest_plugins = ["stored_runs"]

os.environ.setdefault("OMP_NUM_THREADS", "1")
quicken_start()

_FIGURES = []


def pytest_addoption(parser):
    parser.addoption("--figures", action="store_true", help="print what the accuracy tests measure")


@pytest.fixture
def figures(request):
    """Call it with named numbers to have them printed under --figures."""
    return lambda **named: _FIGURES.append((request.node.name, named))


def pytest_terminal_summary(terminalreporter, config):
    for test, named in _FIGURES if config.getoption("figures") else ():
        shown = (f"{name} = {' '.join(f'{x:.5g}' for x in _numbers(value))}" for name, value in named.items())
        terminalreporter.write_line(f"{test}: {'; '.join(shown)}")


def _numbers(value):
    return value if hasattr(value, "__len__") else [value]
