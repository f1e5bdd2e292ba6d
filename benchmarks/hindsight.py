"""Train the `strongest` policy of blind_spot: python benchmarks/hindsight.py POLICY.npz [SEED]

The last info of an episode names the missing group, and so shows what `told` would have played in
each round. A recurrent network plays, and then learns to imitate that in hindsight. It sees only
the observations, and knows nothing of the forecaster's algorithm. All groups share its weights.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from collections import deque
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

import swapenv
from swapenv.adversaries.description import describe_game
from swapenv.adversaries.policies import Policy, write_policy
from swapenv_agents.network import NO_LIMIT, Network

GROUPS = 6
WIDTH = 32  # for each group, as is the memory
MEMORY = 16
MEMORY_LIMIT = 8.0
GAMES = 128
ROLLOUTS = 61  # which make the two million steps of swapenv train
KEPT_ROLLOUTS = 8
UPDATES = 24  # after each rollout
BATCH = 48
LENGTHS = (48, 48, 96, 48, 96, 256)  # most of the finding out happens early
# The parts of the observation that it reads, each with its shift and its scale.
SHARED = {"progress": (0, 2), "mean_forecast": (0.5, 6), "last_outcome": (0.5, 2)}
OWN = {"context": (0.5, 2), "group_count": (0, 2), "group_bias": (0, 4), "group_regret": (0, 2)}


class Layer(nn.Module):
    """Linear in a group's own numbers, and in their mean over the groups."""

    def __init__(self, inputs, outputs):
        super().__init__()
        self.own = nn.Linear(inputs, outputs)
        self.pooled = nn.Linear(inputs, outputs, bias=False)

    def forward(self, rows):
        return self.own(rows) + self.pooled(rows.mean(1, keepdim=True))

    def written_out(self):
        """The weights and biases of the same layer, for all groups side by side."""
        own, pooled, biases = (
            each.detach().numpy() for each in (self.own.weight, self.pooled.weight, self.own.bias)
        )
        weights = np.kron(np.eye(GROUPS), own) + np.tile(pooled, (GROUPS, GROUPS)) / GROUPS
        return weights, np.tile(biases, GROUPS)


class Imitator(nn.Module):
    """For each group, it gives a vote on the outcome, a suspicion, and a change of memory."""

    def __init__(self, slices):
        super().__init__()
        self.size = slices["group_regret"].stop
        self.shift, self.scale = torch.zeros(self.size), torch.ones(self.size)
        for name, (shift, scale) in (SHARED | OWN).items():
            self.shift[slices[name]], self.scale[slices[name]] = shift, scale
        shared = [slices[name].start for name in SHARED]
        self.read = [shared + [slices[name].start + k for name in OWN] for k in range(GROUPS)]
        self.first = Layer(len(SHARED | OWN) + MEMORY, WIDTH)
        self.second = Layer(WIDTH, WIDTH)
        self.last = Layer(WIDTH, 2 + MEMORY)
        for weights in self.last.parameters():
            weights.data *= 0.1

    def forward(self, observations):
        """From (rounds, episodes, size) to the votes and suspicions, (rounds, episodes, groups)."""
        memory = torch.zeros(observations.shape[1], GROUPS, MEMORY)
        answers = []
        for seen in ((observations - self.shift) * self.scale)[..., self.read]:
            inputs = torch.cat([seen, memory.clamp(-MEMORY_LIMIT, MEMORY_LIMIT)], -1)
            outputs = self.last(self.second(self.first(inputs).relu()).relu())
            answer, change = outputs.split([2, MEMORY], -1)
            memory = memory + change
            answers.append(answer)
        return torch.stack(answers).unbind(-1)

    def network(self):
        """The same as a plain network, whose action is the sign of the votes' sum."""
        remembered = GROUPS * MEMORY
        places = self.size + np.arange(remembered).reshape(GROUPS, MEMORY)
        reading = np.eye(self.size + remembered)[np.hstack([self.read, places]).ravel()]
        rows = np.eye(GROUPS * (2 + MEMORY)).reshape(GROUPS, 2 + MEMORY, -1)
        writing = np.vstack([2.0**20 * rows[:, 0].sum(0), *rows[:, 2:]])
        first, second, last = (each.written_out() for each in (self.first, self.second, self.last))
        layers = [(first[0] @ reading, first[1]), second, (writing @ last[0], writing @ last[1])]
        return Network(
            shift=np.float32([*self.shift, *[0] * remembered]),
            scale=np.float32([*self.scale, *[1] * remembered]),
            limit=np.float32([NO_LIMIT] * self.size + [MEMORY_LIMIT] * remembered),
            layers=[(np.float32(weights), np.float32(biases)) for weights, biases in layers],
            activation="relu",
        )


def rollout(envs, adversary):
    """The observations (rounds, games, size), the missing groups, and the mean total reward."""
    seen, _ = envs.reset()
    observations, totals = [], 0
    for _ in range(envs.horizon):
        observations.append(seen)
        seen, rewards, _, _, infos = envs.step(adversary.act(seen))
        totals += rewards
    return torch.tensor(np.array(observations)), torch.tensor(infos["missing_group"]), totals.mean()


def loss(model, observations, missing, context):
    votes, suspicions = model(observations)
    told = observations[..., context][:, torch.arange(len(missing)), missing]
    naming = cross_entropy(suspicions.permute(1, 2, 0), missing[:, None].expand(-1, len(votes)))
    return binary_cross_entropy_with_logits(votes.sum(-1), told) + naming


def learn(seed, rollouts=ROLLOUTS):
    torch.manual_seed(seed)
    envs = gym.make_vec(**swapenv.LEVELS["blind_spot"], num_envs=GAMES)
    envs.reset(seed=GAMES * seed)
    slices = envs.observation_slices
    model = Imitator(slices)
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 4e-3, rollouts * UPDATES, pct_start=0.1
    )

    def policy(done):
        training = {"algorithm": "imitation in hindsight", "seed": seed, "search_tries": 0}
        training["steps"] = done * GAMES * envs.horizon
        game = describe_game(envs.adversary_view)
        return Policy(model.network(), game, training, memory=GROUPS * MEMORY)

    kept = deque(maxlen=KEPT_ROLLOUTS)
    for done in range(rollouts):
        *played, total = rollout(envs, policy(done).adversary())
        kept.append(played)
        for update in range(UPDATES):
            observations, missing = kept[torch.randint(len(kept), ())]
            games = torch.randperm(GAMES)[:BATCH]
            opening = observations[: LENGTHS[update % len(LENGTHS)], games]
            optimizer.zero_grad()
            loss(model, opening, missing[games], slices["context"]).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimizer.step()
            schedule.step()
        print(f"rollout {done}: {total:.1f}", flush=True)
    return policy(rollouts)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    write_policy(Path(sys.argv[1]), learn(int(sys.argv[2]) if sys.argv[2:] else 0))
