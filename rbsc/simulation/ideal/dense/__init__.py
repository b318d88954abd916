"""Simulators for general gates, which fill too many sectors."""
