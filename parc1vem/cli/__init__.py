"""The command line. Until a command runs, nothing heavier than the standard library is imported."""

from parc1vem.cli.main import main

__all__ = ["main"]
