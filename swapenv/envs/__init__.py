"""The Gymnasium and PettingZoo adapters, their ids, and the loop that plays an episode."""
