"""Gradient descent, epoch by epoch."""
