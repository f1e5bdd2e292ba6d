"""In hindsight: the worst-served agent for any forecasts, pooling, and luck."""
