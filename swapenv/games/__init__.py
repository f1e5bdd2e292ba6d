"""Normal-form games: their payoffs, the built-in ones, and Gambit's files."""
