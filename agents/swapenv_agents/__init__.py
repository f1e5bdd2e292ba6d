"""Who plays: utilities, response rules, learners and adversaries. Arrays in, arrays out.

Import these through `swapenv`, which exports the public ones. This package imports nothing from
that one, so it also holds what both need: `arrays`, `checks` and `kernels`.
"""
