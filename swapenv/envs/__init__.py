"""Thin Gymnasium and PettingZoo adapters over the protocol, with registration and rendering."""
