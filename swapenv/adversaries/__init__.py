"""Adversaries by name: scripts, searches and stored policies, fitted to a game."""
