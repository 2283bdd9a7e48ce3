"""One module for each command, with a function `execute(arguments)` that returns the exit status."""
