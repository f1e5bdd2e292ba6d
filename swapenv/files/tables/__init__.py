"""Users' tables. `table.read_table` is the one reader; `series` and `forecasts` build on it."""
