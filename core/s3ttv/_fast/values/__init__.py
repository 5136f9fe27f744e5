"""How to read a scene's values: their scale, and the exact ones that mark blank areas or impulses."""
