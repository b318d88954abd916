"""Devices in, and circuits out."""
