"""The paper's protocol, for a batch of episodes, free of any RL API."""
