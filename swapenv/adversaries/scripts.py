"""Scripts that are told the facts of a game, and many contrarians who play at once."""

import itertools
from typing import Any, cast

import numpy as np

from swapenv.core.spaces import Space
from swapenv.engine.engine import Engine
from swapenv.engine.view import AdversaryView
from swapenv_agents import checks
from swapenv_agents.adversaries import Contrarian, GameFacts, Replay, Script, contradict
from swapenv_agents.arrays import Floats

FORCED = 2.0  # a threshold so far out that the forecast does not matter


def forcing(outcomes: Floats) -> Floats:
    """The plan that plays these corners, whatever the forecasts."""
    return FORCED * (2 * outcomes - 1)


def fit_script(kind: type[Script], view: AdversaryView, **options: Any) -> Script:
    space = view.space
    context = range(view.engine.observer.size)[view.slices.get("context", slice(0))]
    facts = GameFacts(space.dim, space.is_simplex, view.traits.resolution, view.length, context)
    script = kind(facts, **options)
    if isinstance(script, Replay):
        check_replay(script, view)
    return script


def check_replay(replay: Replay, view: AdversaryView) -> None:
    """Refuse a series that this game would not play as it stands."""
    replay.check_length(view.length)
    if not replay.is_binary and (view.engine.rules.reveal == "sample" or view.corners):
        raise ValueError(
            "The series holds values between 0 and 1, which this environment would take as "
            "chances, and so replay another series. Make it with reveal='mean', and with "
            "continuous actions."
        )


def play_contrarians(view: AdversaryView, count: int) -> tuple[Floats, Engine]:
    """`count` thresholds (count, d), the default first, and a finished episode against each."""
    default = cast(Contrarian, fit_script(Contrarian, view)).thresholds
    thresholds = np.vstack([default, around_centre(view.engine, count - 1)])
    engine = view.config.build(count, is_search=True)
    play_plans(engine, np.broadcast_to(thresholds, (view.length, *thresholds.shape)))
    return thresholds, engine


def play_moving_contrarians(view: AdversaryView) -> tuple[Floats, Engine]:
    """The outcomes (rounds, envs, d) of each of `moving_plans`, and its finished episode."""
    plans = moving_plans(view.space, view.length)
    engine = view.config.build(plans.shape[1], is_search=True)
    outcomes = np.empty(plans.shape)
    play_plans(engine, plans, outcomes)
    return outcomes, engine


def play_plans(engine: Engine, plans: Floats, outcomes: Floats | None = None) -> None:
    """Play a new episode by the thresholds `plans`, (rounds, envs, d), and fill in `outcomes`."""
    engine.begin(engine.indices, len(plans))
    follow_plans(engine, plans, outcomes)


def follow_plans(engine: Engine, plans: Floats, outcomes: Floats | None = None) -> None:
    """`play_plans`, in episodes that have just started."""
    indices = engine.indices
    for t, thresholds in enumerate(plans):
        points, probabilities = engine.distribution(indices)
        means = np.einsum("ls,lsi->li", probabilities, points)
        seen = means.astype(np.float32)  # as in the observation
        chosen = contradict(seen - thresholds, engine.space.is_simplex)
        if outcomes is not None:
            outcomes[t] = chosen
        engine.play(indices, chosen)


def around_centre(engine: Engine, count: int) -> Floats:
    """Thresholds (count, d) within two grid steps of the centre.

    They lie evenly along the first coordinate. Above a line, every second one is moved at random
    in the others, since a single number makes the contrarian treat those alike.
    """
    space = engine.space
    reach = np.minimum(2 / engine.traits.resolution, space.centre[0])
    offsets = _along_first(space, np.linspace(-reach, reach, count + 2)[1:-1])
    if not space.is_line:
        others = offsets[::2, 1:]
        others[:] = np.random.default_rng(0).uniform(-reach, reach, others.shape)
    return space.centre + offsets


def moving_plans(space: Space, length: int) -> Floats:
    """Thresholds that travel, (length, plans, d): 45 plans on a line, and 15 of those above one.

    A fixed threshold biases only the two cells beside it. One that moves leaves a bias of the same
    sign in each cell that it passes, which harms a forecaster that treats its cells apart.
    """
    checks.memory(2 * 45 * length * space.dim, f"Plans of {length:,} rounds", "Shorten the horizon")
    root = length**0.5
    clock = (np.arange(length) + 0.5) / length
    paths = []
    # Linger at the centre, and leave it ever faster, or the reverse: on one side, or on each.
    for reach, power, sides in itertools.product((1, 2, 4), (4, 8, 16), (1, 2)):
        sign = np.where(sides * clock < 1, -1, 1)
        share = sides * clock % 1
        paths += [sign * reach / root * way**power for way in (share, 1 - share)]
    # Or cross the centre again and again.
    for reach, passes in itertools.product((0.05, 0.15, 0.5), (root / 8, root / 4, root / 2)):
        paths.append(reach * (2 * (max(round(passes), 1) * clock % 1) - 1))
    return space.centre + _along_first(space, np.stack(paths[:: 1 if space.is_line else 3], 1))


def _along_first(space: Space, steps: Floats) -> Floats:
    """Offsets (..., d). The other coordinates follow the first, or on the simplex, give way."""
    offsets = steps[..., None].repeat(space.dim, -1)
    if space.is_simplex:
        offsets[..., 1:] /= 1 - space.dim
    return offsets


def spread_plans(view: AdversaryView, count: int) -> Floats:
    """Fixed thresholds (length, count, d) for any grid: most near the centre, and some anywhere."""
    shares = (np.arange(count) + 0.5) / count - 0.5
    centre = view.space.centre
    offsets = _along_first(view.space, 2 * centre[0] * (0.2 * shares + 3.2 * shares**3))
    if not view.space.is_line:
        offsets[::2, 1:] = np.random.default_rng(0).permutation(offsets[::2, 1:])
    return np.broadcast_to(centre + offsets, (view.length, *offsets.shape))
