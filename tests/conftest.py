from collections import Counter


def pytest_terminal_summary(terminalreporter):
    """Say what was skipped, with one line for each reason."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    if reasons:
        terminalreporter.section("skipped")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:4} because {reason.removeprefix('Skipped: ')}")
