"""Users' tables, for the commands and the recalibrator. No environment imports this.

`read.read_table` is the one reader. `outcomes` and `forecasts` give meaning to its columns.
"""
