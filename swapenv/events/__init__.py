"""Families of events.

An event's score is a sum over its grid points, so its weight is a product over them. A family
turns a weight for each point into the total weight of the events that hold each point.
"""
