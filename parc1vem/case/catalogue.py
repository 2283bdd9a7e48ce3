"""The built-in cases: every TOML file in the folder `builtin`."""

from pathlib import Path

from parc1vem.case.checks import did_you_mean
from parc1vem.errors import InputError

_FOLDER = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    """The names of the built-in cases, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def builtin_path(name: str) -> Path:
    """The file of a built-in case."""
    names = builtin_names()
    if name not in names:
        hint = did_you_mean(name, names) or f"; they are {', '.join(names)}"
        raise InputError(f"{name} is not a built-in case{hint}")
    return _FOLDER / f"{name}.toml"


def builtin_text(name: str) -> str:
    """The commented TOML of a built-in case."""
    return builtin_path(name).read_text(encoding="utf-8")


def builtin_summary(name: str) -> str:
    """One line on a built-in case: its first comment."""
    return builtin_text(name).partition("\n")[0].removeprefix("#").strip()
