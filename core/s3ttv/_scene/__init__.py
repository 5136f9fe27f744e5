"""From the user's array to the solvers and back: axes, missing samples, planes and tiles."""
