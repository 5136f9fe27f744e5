"""The more bands a scene has, the more its spectra can be trusted to tell a fault from the scene."""

FEW_BANDS = 8  # With fewer, a line's spectrum hardly tells a stripe from a road.
MANY_BANDS = 16  # From here on, the other bands predict a band well enough to leave only its noise.
SPECTRAL_BANDS = 48  # From here on they do so despite impulses, and without the neighbouring pixels.
