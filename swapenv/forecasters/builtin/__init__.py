"""The built-in forecasters' declarations. The registry lists these modules."""
