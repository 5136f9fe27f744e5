"""The means of an experiment: a clean scene, known noise, and measures of quality."""
