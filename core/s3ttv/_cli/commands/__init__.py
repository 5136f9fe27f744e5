"""One module for each command, with a function `run(args, cancel)` that may return an exit status."""
