"""What a forecaster is, how one is declared, and the paper's Algorithm 1."""
