"""Forecasters that learn for every bet at once, where the paper's bound every event's bias.

A bet has a stake x(y) in [0, 1] and a threshold c. It earns x(y) - c if it is taken, and it is
taken on forecasts g with x(g) > c. docs/proofs.md derives these forecasters and their bounds.
"""
