"""The game's value from a literal programme: a chance for each history and grid point."""

import itertools

import numpy as np
from scipy.optimize import linprog


def value(horizon, q, thresholds_in_a_step=7):
    """Every leaf, many thresholds, and each of an agent's four swap functions."""
    histories = [h for t in range(horizon) for h in itertools.product((0, 1), repeat=t)]
    number, grid, rows = {h: n for n, h in enumerate(histories)}, np.arange(q + 1) / q, []
    for k, leaf in itertools.product(range(q), itertools.product((0, 1), repeat=horizon)):
        played = (np.arange(q + 1) > k).astype(int)
        for c in np.linspace(grid[k], grid[k + 1], thresholds_in_a_step):
            for swap in itertools.product((0, 1), repeat=2):
                row = np.zeros((len(histories), q + 1))
                for t, y in enumerate(leaf):
                    utility = np.array([0, (y - c) / max(c, 1 - c)])
                    row[number[leaf[:t]]] = utility[np.array(swap)[played]] - utility[played]
                rows.append(np.append(row, -1))
    sums = np.kron(np.eye(len(histories)), np.ones(q + 1))
    sums = np.column_stack([sums, np.zeros(len(histories))])
    cost = np.append(np.zeros(len(histories) * (q + 1)), 1)
    return linprog(cost, rows, np.zeros(len(rows)), sums, np.ones(len(histories))).fun
