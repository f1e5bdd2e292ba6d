"""The paper's Algorithm 1, and a forecaster for each family of events on which it is unbiased.

An event's score is a sum over its grid points, so its weight is a product over them. Intervals and
polygons use that to sum their events without listing them. The other families are lists.
"""
