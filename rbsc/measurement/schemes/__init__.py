"""One class for each readout scheme: its circuits, its estimator and its forecast."""
