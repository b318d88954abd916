"""Cutting a wide program into narrow pieces, which run in rounds. See docs/explanations/cutting.md.

`rotations` turns the gates into rotations of amplitudes, `search` groups those into `rounds`, and
`cut` evaluates the rounds. `executable` compiles their pieces, which the other modules put to use.
"""
