"""Monte Carlo tree search as the adversary, on copies of the environment's state."""

import math

import gymnasium as gym
import numpy as np

import swapenv

EXPLORATION = 4.0  # of the size of the differences between totals


class Node:
    """A state. Rewards depend on the outcomes alone, so a node keeps the best total seen below."""

    def __init__(self, env, total, terminated):
        self.state, self.total, self.terminated = env.clone_state(), total, terminated
        self.children, self.visits, self.best = [], 0, -math.inf

    def promise(self, child):
        return child.best + EXPLORATION * math.sqrt(math.log(self.visits) / child.visits)


def play_out(env, node, rng):
    """The total at the end of the episode, if the rest of it is played at random."""
    total, terminated = node.total, node.terminated
    while not terminated:
        _, reward, terminated, _, _ = env.step(rng.integers(env.action_space.n))
        total += reward
    return total


def simulate(env, node, rng):
    """Walk down the tree, add one node, and pass its result back up."""
    if node.terminated:
        total = node.total
    elif len(node.children) < env.action_space.n:
        env.restore_state(node.state)
        _, reward, terminated, _, _ = env.step(len(node.children))
        node.children.append(child := Node(env, node.total + reward, terminated))
        total = child.best = play_out(env, child, rng)
        child.visits = 1
    else:
        total = simulate(env, max(node.children, key=node.promise), rng)
    node.visits, node.best = node.visits + 1, max(node.best, total)
    return total


def search(env, simulations):
    env.reset(seed=0)
    node, rng = Node(env, 0.0, False), np.random.default_rng(0)
    while not node.terminated:
        for _ in range(simulations):
            simulate(env, node, rng)
        node = max(node.children, key=lambda child: child.best)
    return node.total


level = swapenv.LEVELS["short"]
env = gym.make(**level, actions="corners").unwrapped
for simulations in (2, 200):
    print(f"{simulations} simulations a round: total reward {search(env, simulations):.2f}")
print(f"the best of all sequences: total reward {level.references.search:.2f}")
