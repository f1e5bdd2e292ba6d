"""The frozen pools of forecasters behind swapenv/UnknownLine-v0 and swapenv/UnknownPlane-v0.

Each opponent has a *unit*, by which its rewards are divided: the mean return of its own best
contrarian, over 256 rounds with a noise of 0.02. benchmarks/unknown.py measures those.
Any change here changes the environments' results, and so needs a new id.
"""

SPLITS = ("train", "test", "transfer")

POOLS: dict[str, dict[str, dict[str, float]]] = {
    "unknown_line": {
        "train": {
            "intervals:resolution=10": 36.99,
            "intervals:resolution=13": 34.95,
            "intervals:resolution=16": 39.27,
            "intervals:resolution=22": 42.47,
            "intervals:experts=hedge:resolution=10": 49.59,
            "intervals:experts=hedge:resolution=13": 48.17,
            "intervals:experts=hedge:resolution=16": 55.52,
            "intervals:experts=hedge:resolution=22": 59.35,
            "calibrated:resolution=10": 32.14,
            "calibrated:resolution=13": 27.06,
            "calibrated:resolution=16": 27.34,
            "calibrated:resolution=22": 25.65,
            "thresholds:resolution=10": 18.53,
            "thresholds:resolution=13": 15.02,
            "thresholds:resolution=16": 14.47,
            "thresholds:resolution=22": 12.61,
        },
        "test": {
            "intervals:resolution=12": 37.43,
            "intervals:resolution=15": 36.03,
            "intervals:resolution=20": 41.55,
            "intervals:experts=hedge:resolution=12": 51.9,
            "intervals:experts=hedge:resolution=15": 50.57,
            "intervals:experts=hedge:resolution=20": 58.35,
            "calibrated:resolution=12": 29.49,
            "calibrated:resolution=15": 26.2,
            "calibrated:resolution=20": 25.8,
            "thresholds:resolution=12": 16.7,
            "thresholds:resolution=15": 14.17,
            "thresholds:resolution=20": 13.08,
        },
        "transfer": {
            "u_calibrated:resolution=12": 16.54,
            "u_calibrated:resolution=20": 14.26,
            "guarded:resolution=12": 101.92,
            "guarded:resolution=20": 98.71,
            "running_mean:resolution=16": 245.7,
        },
    },
    "unknown_plane": {
        "train": {
            "halfspaces:resolution=8": 29.86,
            "halfspaces:resolution=11": 24.54,
            "halfspaces:resolution=12": 24.08,
            "halfspaces:resolution=13": 23.15,
            "halfspaces:resolution=15": 22.68,
            "halfspaces:resolution=16": 23.1,
            "calibrated:resolution=6": 59.32,
            "calibrated:resolution=10": 63.02,
        },
        "test": {
            "halfspaces:resolution=9": 26.4,
            "halfspaces:resolution=10": 26.44,
            "halfspaces:resolution=14": 22.56,
            "calibrated:resolution=8": 56.93,
        },
        "transfer": {
            "polygons:resolution=4": 89.14,
            "known_agents:resolution=12": 235.42,
            "guarded:resolution=12": 78.69,
            "running_mean:resolution=12": 248.25,
        },
    },
}
