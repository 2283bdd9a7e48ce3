"""Spares Open MPI its search for networks, a third of a second, where that overrides nobody's choice.

The shortcuts are environment variables, which Open MPI ranks above its parameter files. So those files are
read first, and a site that chooses its networks in them, or whose files are not found, gets no shortcut.
"""

import os
import re
from pathlib import Path

from parc1vem.parallel.launcher import launch
from parc1vem.parallel.library import is_open_mpi, mpi_file

_VARIABLE = "OMPI_MCA_"
# The frameworks from which Open MPI selects what carries messages, and the components that one machine needs.
_FRAMEWORKS = ("pml", "mtl", "btl")
_LOCAL_COMPONENTS = {"ob1", "self", "vader", "sm"}
# Parameters that tune that selection, and those that name further files of parameters.
_TUNING = ("pml_", "mtl_", "opal_common_")
_FURTHER_FILES = ("mca_base_param_", "mca_base_override_", "mca_base_envar_", "mca_param_")


def quicken_start() -> None:
    """Take the shortcuts that suit this launch. It changes the environment, so it is for the command line."""
    ranks, (copies, _, launcher) = os.environ.get("OMPI_COMM_WORLD_SIZE"), launch()
    alone = copies == 1 and launcher in (None, "srun") and "PMIX_RANK" not in os.environ
    if alone or (ranks is not None and ranks == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")):
        os.environ.update(shortcuts(alone=alone))


def shortcuts(*, alone: bool) -> dict[str, str]:
    """The variables for ranks that are all on this machine, or for one that is `alone`, with no launcher."""
    chosen = _parameters() if is_open_mpi() else None
    if chosen is None:
        return {}
    variables = {}
    if not any(_chooses_a_network(name, value) for name, value in chosen):
        variables[f"{_VARIABLE}pml"] = "ob1"
    if alone and not any(name.startswith("ess") for name, _ in chosen):
        variables[f"{_VARIABLE}ess_singleton_isolated"] = "1"
    return variables


def _chooses_a_network(name: str, value: str) -> bool:
    """Ruling out some of the others, as Debian does, is no choice that the shortcut would override."""
    if name not in _FRAMEWORKS:
        return name.startswith(_TUNING)
    return not value.startswith("^") or not _LOCAL_COMPONENTS.isdisjoint(re.findall(r"\w+", value))


def _parameters() -> list[tuple[str, str]] | None:
    """Every parameter that the site, the user or the environment sets; None if that cannot be known."""
    found = [
        (name[len(_VARIABLE) :], text) for name, text in os.environ.items() if name.startswith(_VARIABLE)
    ]
    site = _site_folder()
    if site is None:
        return None
    user = Path(os.path.expanduser("~/.openmpi/mca-params.conf"))
    for path in (site / "openmpi-mca-params.conf", site / "openmpi-mca-params-override.conf", user):
        try:
            text = path.read_text(errors="replace")
        except FileNotFoundError:
            continue
        except OSError:
            return None
        # A line is `name = value`, or `--mca name value`.
        found += re.findall(r"""(?m)^[ \t]*(?:--?mca[ \t]+)?(\w+)[ \t="']*([^\n#]*)""", text)
    return None if any(name.startswith(_FURTHER_FILES) for name, _ in found) else found


def _site_folder() -> Path | None:
    """Where the library's own parameter file is: every installation has one, if only of comments."""
    library = mpi_file("mpi4py.MPI")
    if library is None or "OPAL_PREFIX" in os.environ or "OPAL_DESTDIR" in os.environ:
        return None
    folder = Path(library).parent
    if "OPAL_SYSCONFDIR" in os.environ:
        site = Path(os.environ["OPAL_SYSCONFDIR"])
    elif re.fullmatch(r"/usr/lib/\w+-linux-gnu\w*(/openmpi/lib)?", str(folder)):
        site = Path("/etc/openmpi")
    else:
        site = folder.parent / "etc"
    return site if os.path.isfile(site / "openmpi-mca-params.conf") else None
