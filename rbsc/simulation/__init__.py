"""Simulating a device's circuits, with or without its noise."""
