"""What a forecaster is and how one is declared, with a folder for each family of them."""
