"""The PennyLane device `rbsc.qubit`. See docs/how-to/pennylane.md.

`translation` turns a tape into rbsc's gates. `exact` simulates those, and `measured` compiles them
for a target. `device` is what PennyLane sees.
"""
