"""The unbiased forecaster, the naive one, and the adapter for a user's own."""
