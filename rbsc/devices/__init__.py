"""Devices: the catalogue, their calibration, and what a circuit costs on one."""
