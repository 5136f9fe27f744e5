"""A run's report as outputs that a model can branch on."""

from __future__ import annotations

import statistics
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..bundled import Report
from .job import Job

# FOUND_ sets these apart from the parameters RANK and STRIPE_RATE.
NUMBERS = {
    "FOUND_NOISE_LEVEL": "Noise level of the median band",
    "FOUND_RANK": "Rank found",
    "FOUND_STRIPE_RATE": "Share of samples on stripes",
    "FOUND_IMPULSE_RATE": "Share of samples that are impulses",
    "WARNING_COUNT": "Number of warnings",
}


def define(algorithm: Any) -> None:
    for name, label in NUMBERS.items():
        algorithm.addOutput(QgsProcessingOutputNumber(name, label))
    algorithm.addOutput(QgsProcessingOutputString("FOUND_STRIPE_DIRECTION", "Direction of the stripes"))


def record(job: Job, values: dict[str, Any]) -> None:
    """Put a report that the worker sent into the log and the results."""
    report = Report.from_dict(values)
    job.feedback.pushInfo(report.summary())
    for warning in report.warnings:
        job.feedback.pushWarning(warning)
    job.results.update(
        FOUND_NOISE_LEVEL=statistics.median([level for level in report.noise if level is not None] or [0.0]),
        FOUND_RANK=report.rank,
        FOUND_STRIPE_RATE=report.stripe_rate,
        FOUND_IMPULSE_RATE=report.impulse_rate,
        FOUND_STRIPE_DIRECTION=report.stripe_direction,
        WARNING_COUNT=len(report.warnings),
    )
