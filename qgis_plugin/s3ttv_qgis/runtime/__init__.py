"""The Python that the core runs in, and the link to it."""
