"""`parc1vem cases`."""

from argparse import Namespace

from parc1vem.case import builtin_names, builtin_summary, builtin_text


def execute(arguments: Namespace) -> int:
    """List the built-in cases, or print one."""
    if arguments.name is not None:
        print(builtin_text(arguments.name), end="")
        return 0
    width = max(map(len, builtin_names()))
    for name in builtin_names():
        print(f"{name:{width}}  {builtin_summary(name)}")
    return 0
