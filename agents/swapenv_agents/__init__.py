"""Who plays: utilities, response rules, learners and adversaries. Arrays in, arrays out.

Import these through `swapenv`, which exports the public ones.
"""
