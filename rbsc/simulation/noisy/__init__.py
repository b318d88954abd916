"""Simulating a device's circuits under the noise that its calibration gives."""
