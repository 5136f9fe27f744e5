"""Predict each sample from the rest, and replace those that are missing or impulses."""
