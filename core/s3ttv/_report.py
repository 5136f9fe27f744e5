"""What a run found, as plain values that save as JSON."""

from __future__ import annotations

import json
import os
import statistics
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ._errors import InputError
from ._version import __version__

FORMAT = 1  # Raise it only for a change that earlier releases would misread. A new field needs none.
LEAST_SHOWN_RATE = 0.001


@dataclass(frozen=True)
class Report:
    """The findings of one run. For a stack they summarise `planes`, which has one report per plane.

    Attributes
    ----------
    noise, snr : list of float or None
        Each band's noise level, in the data's units, and its root-mean-square signal over that level,
        in dB. None for a band that was skipped.
    noise_model : {"gaussian", "poisson"}
    rank : int
        The number of spectral components that stand out from the noise.
    stripe_direction : {"none", "vertical", "horizontal", "both", "slanted"}
    stripe_angle : float or None
        For slanted stripes, their direction as the option `stripe_angle` takes it.
    stripe_rate, impulse_rate : float
        The shares of the valid samples that lay on a stripe, and that were impulses.
    skipped_bands : list of int
        The constant, empty and bad bands, counted from 0, which came back as they were.
    warnings : list of str
        Reasons to check the result by eye.
    solver : dict or None
        For the paper's methods: whether the run converged, and its history.
    planes : list of Report
        Empty unless the image is a stack.
    options : dict
        The value of every option.
    seconds : float
    version : str
        The release of s3ttv that made the report.
    stripe_strength : list of float or None
        The root-mean-square offset of each band's stripes, in the data's units. Empty if there were none.
    stripe_period : float or None
        The distance, in pixels, after which the stripes repeat, if they do.
    plane_resemblance, neighbour_planes : list
        For each axis of a stack: the correlation of the scene's detail between adjacent planes, and how many
        planes on each side a plane was denoised with. Empty if every plane was denoised by itself.
    """

    noise: list[float | None]
    snr: list[float | None]
    noise_model: str = "gaussian"
    rank: int = 0
    stripe_direction: str = "none"
    stripe_angle: float | None = None
    stripe_rate: float = 0.0
    impulse_rate: float = 0.0
    skipped_bands: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solver: dict[str, Any] | None = field(default=None, repr=False)
    planes: list[Report] = field(default_factory=list, repr=False)
    options: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    version: str = __version__
    stripe_strength: list[float | None] = field(default_factory=list, repr=False)
    stripe_period: float | None = None
    plane_resemblance: list[float] = field(default_factory=list)
    neighbour_planes: list[int] = field(default_factory=list)

    def summary(self) -> str:
        """Say in one line what was found. The warnings are not part of it."""
        levels = [level for level in self.noise if level is not None]
        if not levels:
            return "No band has anything to denoise."
        findings = [
            f"{self.noise_model.capitalize()} noise of {statistics.median(levels):.3g} (median band)",
            f"rank {self.rank}",
            self._stripes(),
            f"{self.impulse_rate:.2%} impulses",
        ]
        if self.neighbour_planes:
            findings.append(self._neighbours())
        if self.skipped_bands:
            findings.append(f"{len(self.skipped_bands)} of {len(self.noise)} bands skipped")
        return ", ".join(findings) + "."

    def _stripes(self) -> str:
        if self.stripe_direction == "none":
            return "no stripes"
        names = {"both": "vertical and horizontal", "slanted": f"{self.stripe_angle or 0:.1f} degree"}
        every = f" every {self.stripe_period:.3g} pixels" if self.stripe_period else ""
        under = "under " if self.stripe_rate < LEAST_SHOWN_RATE else ""
        rate = f"{under}{max(self.stripe_rate, LEAST_SHOWN_RATE):.1%}"
        return (
            f"{names.get(self.stripe_direction, self.stripe_direction)} stripes{every} on {rate} of samples"
        )

    def _neighbours(self) -> str:
        if not any(self.neighbour_planes):
            return "planes too unlike to help each other"
        counts = " and ".join(str(count) for count in self.neighbour_planes if count)
        return f"{counts} planes used on each side ({max(self.plane_resemblance):.0%} alike)"

    def to_dict(self) -> dict[str, Any]:
        """Return the report as values that JSON can hold."""
        return {"format": FORMAT, **asdict(self)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Report:
        """Rebuild a report from `to_dict`'s values."""
        known = {item.name: values[item.name] for item in fields(cls) if item.name in values}
        known["planes"] = [cls.from_dict(plane) for plane in values.get("planes", [])]
        return cls(**known)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as JSON, whole or not at all."""
        from ._atomic import write_text

        write_text(path, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Report:
        """Read a report that `save` wrote."""
        try:
            values = json.loads(Path(path).read_bytes())
            if values["format"] <= FORMAT:
                return cls.from_dict(values)
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} cannot be read as a report of s3ttv: {error}") from None
        raise InputError(f"{path} was written by a later release of s3ttv. Upgrade to read it.")
