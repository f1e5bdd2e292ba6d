"""What happened in a batch of games, and what it cost the agents."""
