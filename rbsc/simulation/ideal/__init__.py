"""The ideal simulator, whose exact values say what every program means."""
