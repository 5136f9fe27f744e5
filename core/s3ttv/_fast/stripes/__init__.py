"""Find stripes, and tell them from the scene's own lines."""
