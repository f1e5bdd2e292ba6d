"""Environments for Roth and Shi's *Forecasting for Swap Regret for All Downstream Agents*.

Importing the package registers its Gymnasium and PettingZoo ids. Those ids and the names below are
the public interface; docs/architecture.md gives its exact extent.
"""

from swapenv.envs.adversaries import make_adversary
from swapenv.envs.registration import register as _register
from swapenv.forecasters.registry import make_forecaster
from swapenv_agents import BestResponse, Logistic, Snapped, Utility

__version__ = "0.1.0"

__all__ = ["BestResponse", "Logistic", "Snapped", "Utility", "make_adversary", "make_forecaster"]

_register()
