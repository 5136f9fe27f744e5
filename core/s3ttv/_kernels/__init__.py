"""Compiled loops over arrays. They know nothing of options, units or files."""
