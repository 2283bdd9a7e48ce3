"""The command line, run in the test's own process."""

import pytest

from parc1vem.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty directory, checks its exit status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        try:
            returned = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed
        return printed

    return run


@pytest.fixture
def refusal(cli):
    """Runs a command that must be refused, and returns its one message."""

    def run(*arguments):
        (message,) = cli(*arguments, status=2).err.splitlines()
        assert message.startswith("parc1vem: error: ")
        return message

    return run
