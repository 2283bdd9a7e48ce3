"""`parc1vem plot`."""

from argparse import Namespace
from pathlib import Path

from parc1vem.analysis.vtu import export_vtu
from parc1vem.errors import InputError
from parc1vem.plots import plot_run


def execute(arguments: Namespace) -> int:
    """Draw the figures of one run or of several, and list them."""
    if arguments.vtu and arguments.others:
        raise InputError("--vtu exports one run at a time.")
    paths = plot_run(
        arguments.directory,
        *arguments.others,
        output=arguments.output,
        formats=arguments.format,
        edges=arguments.edges,
        times=arguments.times,
        count=arguments.count,
        animation=not arguments.no_animation,
        colormap=arguments.colormap,
        limits=arguments.limits,
        fields=arguments.field,
        phases=arguments.phases,
        contours=arguments.contours,
        labels=_assignments("--label", arguments.label),
        units=_assignments("--unit", arguments.unit),
        names=arguments.names,
    )
    if arguments.vtu:
        paths.append(export_vtu(arguments.directory, arguments.output and Path(arguments.output, "vtu")))
    for path in paths:
        print(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return 0


def _assignments(option: str, words: list[str] | None) -> dict[str, str]:
    texts = {}
    for word in words or ():
        name, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"{option} takes NAME=TEXT, not {word!r}.")
        texts[name.strip()] = text
    return texts
