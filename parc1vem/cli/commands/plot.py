"""`parc1vem plot`."""

from argparse import Namespace
from pathlib import Path

from parc1vem.output.plots import plot_run
from parc1vem.output.vtu import export_vtu


def execute(arguments: Namespace) -> int:
    """Draw a run's figures, and list them."""
    paths = plot_run(
        arguments.directory,
        output=arguments.output,
        formats=arguments.format,
        edges=arguments.edges,
        times=arguments.times,
        animation=not arguments.no_animation,
        colormap=arguments.colormap,
        limits=arguments.limits,
    )
    if arguments.vtu:
        paths.append(export_vtu(arguments.directory, arguments.output and Path(arguments.output, "vtu")))
    for path in paths:
        print(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return 0
