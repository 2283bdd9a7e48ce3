"""The options of `plot`, `analyse` and `sweep`."""

from argparse import ArgumentParser

ANALYSE_EPILOG = """\
examples:
  parc1vem analyse droplets results/demo --times all
  parc1vem analyse profile results/demo --from 0 0.5 --to 1 0.5
  parc1vem analyse difference results/coarse results/fine"""

SWEEP_EPILOG = """\
examples:
  parc1vem sweep demo --vary model.gamma 0.02 0.03 --vary initial.seed 1 2 3 --jobs 2
  parc1vem sweep my-case.toml --variants settings.txt --launcher "mpirun -n 4" --resume
  parc1vem sweep results/demo-sweep --table"""


def add_plot_options(plot: ArgumentParser) -> None:
    """Give the parser of `plot` its options."""
    plot.add_argument("directory", metavar="DIR", help="the results of a run")
    plot.add_argument("others", nargs="*", metavar="DIR", help="further runs, to compare in the same figures")
    plot.add_argument(
        "--output",
        metavar="DIR",
        help="where the figures go (default: DIR/plots, or comparison for several runs)",
    )
    plot.add_argument(
        "--format", nargs="+", choices=("png", "pdf", "svg"), default=["png"], help="(default: png)"
    )
    plot.add_argument("--edges", action="store_true", help="draw the cells' edges")
    plot.add_argument(
        "--times", type=float, nargs="+", metavar="T", help="draw the saved times nearest to these"
    )
    plot.add_argument("--count", type=int, metavar="N", help="draw N times at equal distances")
    plot.add_argument(
        "--field",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the fields or potentials to draw, or phases (default: all fields)",
    )
    plot.add_argument(
        "--phases", nargs="+", metavar="NAME", help="the fields in the picture of all the phases"
    )
    plot.add_argument(
        "--contours",
        type=float,
        nargs="*",
        metavar="LEVEL",
        help="draw curves at these levels, or else the interfaces",
    )
    _add_wording(plot)
    plot.add_argument("--names", nargs="+", metavar="NAME", help="what the figures call each of several runs")
    plot.add_argument("--no-animation", action="store_true", help="make no GIF")
    plot.add_argument(
        "--colormap", default="viridis", metavar="NAME", help="one of Matplotlib's (default: viridis)"
    )
    plot.add_argument(
        "--limits", type=float, nargs=2, metavar=("LO", "HI"), help="the ends of the colour scale"
    )
    plot.add_argument("--vtu", action="store_true", help="also export the snapshots as VTU, with a PVD index")


def add_analyses(analyse: ArgumentParser) -> None:
    """Give the parser of `analyse` a command for each analysis."""
    analyses = analyse.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True)

    def analysis(name: str, purpose: str, times: list[str] | None = None) -> ArgumentParser:
        parser = analyses.add_parser(
            name, help=purpose, description=f"Measures {purpose}.", allow_abbrev=False
        )
        parser.add_argument("directory", metavar="DIR", help="the results of a run")
        parser.add_argument(
            "--field", metavar="NAME", help="a field or a potential (default: the first field)"
        )
        parser.add_argument(
            "--times",
            nargs="+",
            default=times,
            metavar="T",
            help=f"the saved times nearest to these, or all (default: {'all' if times else 'the last'})",
        )
        parser.add_argument("--output", metavar="DIR", help="where the files go (default: DIR/analysis)")
        parser.add_argument(
            "--format", nargs="+", choices=("png", "pdf", "svg"), default=["png"], help="(default: png)"
        )
        return parser

    def add_point(parser: ArgumentParser, flag: str, name: str, purpose: str, action: str = "store") -> None:
        parser.add_argument(
            flag,
            dest=name,
            action=action,
            type=float,
            nargs=2,
            required=True,
            metavar=("X", "Y"),
            help=purpose,
        )

    values = analysis("values", "the values at some points", ["all"])
    add_point(values, "--at", "at", "a point; may be repeated", "append")

    profile = analysis("profile", "the values along a line")
    add_point(profile, "--from", "start", "where it starts")
    add_point(profile, "--to", "end", "where it ends")
    profile.add_argument("--count", type=int, default=400, metavar="N", help="of points (default: 400)")

    interfaces = analysis("interfaces", "the interfaces as curves, and their length")
    droplets = analysis("droplets", "the droplets' areas, centres and perimeters")
    for parser in (interfaces, droplets):
        parser.add_argument(
            "--level", type=float, metavar="U", help="the value on an interface (default: between the phases)"
        )
    droplets.add_argument("--lower", action="store_true", help="those of the lower phase")

    analysis("structure", "the structure factor and its length")
    difference = analysis("difference", "the difference from another run, on any mesh")
    difference.add_argument("other", metavar="OTHER", help="the results that are subtracted")


def add_sweep_options(sweep: ArgumentParser) -> None:
    """Give the parser of `sweep` the options that it does not share with `run`."""
    what = sweep.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--vary",
        action="append",
        nargs="+",
        metavar=("KEY", "VALUE"),
        help="a key of --set and its values; repeat it for all combinations",
    )
    what.add_argument("--variants", metavar="FILE", help="a line of KEY=VALUE settings for each run")
    what.add_argument(
        "--table", action="store_true", help="only make the table, of the sweep in the folder CASE"
    )
    sweep.add_argument("--jobs", type=int, default=1, metavar="N", help="runs at a time (default: 1)")
    sweep.add_argument(
        "--launcher", default="", metavar="COMMAND", help='starts each run, as in "mpirun -n 4"'
    )


def _add_wording(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--label",
        nargs="+",
        action="extend",
        metavar="NAME=TEXT",
        help="your own label for an axis, a curve or a field",
    )
    parser.add_argument(
        "--unit",
        nargs="+",
        action="extend",
        metavar="NAME=UNIT[:SIZE]",
        help="such as time=s or length=nm:1e-9",
    )
