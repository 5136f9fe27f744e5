"""What the agencies' products say about their cubes, beyond the conventions of their formats."""
