import gc
import os
from collections import Counter


def pytest_configure():
    # Idle OpenBLAS threads would spin at the start of every process, and after every product.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Importing and compiling make millions of objects that stay, and every collection walks through them.
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    """Say what was skipped, with one line for each reason."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    if reasons:
        terminalreporter.section("skipped")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:4} because {reason.removeprefix('Skipped: ')}")
