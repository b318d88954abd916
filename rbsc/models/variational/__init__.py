"""Classifiers of general gates, in which each circuit answers yes or no."""
