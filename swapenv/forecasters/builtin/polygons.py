"""Theorem 5: unbiased on every convex polygon of a plane."""

from swapenv.events.polygons import polygons
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.experts import OneRateExperts, choose_experts
from swapenv.forecasters.unbiased import UnbiasedForecaster
from swapenv.forecasters.weights import PolygonWeights
from swapenv.spaces import Grid, Space, ceil_root
from swapenv_agents import checks

# A round's cost grows like the sixth power of the resolution.
DEFAULT_POLYGON_CAP = 14
MAX_POLYGON_RESOLUTION = 24


def polygon_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    algorithm = choose_experts(experts, OneRateExperts)
    papers = ceil_root(horizon**3, 8)
    if resolution is None:
        resolution = min(papers, DEFAULT_POLYGON_CAP)
    q = checks.whole_number(resolution, "The polygons' resolution", 1, MAX_POLYGON_RESOLUTION)
    grid = Grid(space, q)
    forecaster = UnbiasedForecaster(grid, horizon, lanes, polygons(grid), algorithm, PolygonWeights)
    forecaster.settings["paper_resolution"] = papers
    forecaster.round_cost += q**6 / 1000
    if q != papers:
        forecaster.notes.append(f"The resolution is {q}. The paper's is {papers}.")
    return forecaster


POLYGONS = Declaration(
    polygon_forecaster,
    "Every agent",
    "plane",
    preset="Polygon",
    preset_dim="plane",
    rate=-3 / 8,
    finest=DEFAULT_POLYGON_CAP,
)
