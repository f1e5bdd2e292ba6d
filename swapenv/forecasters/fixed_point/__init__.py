"""Beyond the paper: one deterministic forecast, on which the outcome may depend."""
