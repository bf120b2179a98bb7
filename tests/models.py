"""Made-up models for the tests, as the content of model files."""

import numpy as np
import pandas as pd

import sdp

load = sdp.load_model
HEAD = {"format": "sdp-model", "version": 1, "kind": "gaussian"}


def bowl(level, theta, best, curvature):
    """A cause whose hazard is `level` at the factors `best`, and rises on all sides."""
    best, curvature = np.array(best, dtype=float), np.array(curvature, dtype=float)
    return {
        "theta": theta,
        "constant": level + best @ curvature @ best / 2,
        "linear": (-curvature @ best).tolist(),
        "quadratic": curvature.tolist(),
    }


def squared_scores(theta, level, mean, sd, *scores):
    """A hazard that is `level` times a sum of squares. A score is a constant and a weight for each factor's SD."""
    weights = np.array(scores)[:, 1:] / sd
    rows = np.column_stack([np.array(scores)[:, 0] - weights @ mean, weights])
    matrix = 2 * level * rows.T @ rows
    return {"theta": theta, "constant": matrix[0, 0] / 2, "linear": matrix[0, 1:], "quadratic": matrix[1:, 1:]}


def two_factors(**dynamics):
    feedback = np.array(dynamics.pop("feedback", [[-0.06, 0.03], [0.01, -0.04]]))
    return HEAD | {
        "factors": ["pressure", "weight"],
        "reference_age": 60,
        "entry": {"mean": [130, 80], "age_slope": [0.5, 0.1], "covariance": [[200, 40], [40, 100]]},
        "dynamics": {
            "intercept": ([0.6, 0.1] - feedback @ [130, 80]).tolist(),
            "age_slope": [0.03, 0.001],
            "feedback": feedback.tolist(),
            "diffusion": [[22, 2], [2, 7]],
        }
        | dynamics,
        "measurement_variance": [50, 9],
        "causes": {
            "heart": bowl(0.003, 0.085, [112, 72], [[1.4e-5, 3e-6], [3e-6, 1.2e-5]]),
            "other": bowl(0.005, 0.07, [125, 84], [[4e-6, 0], [0, 2.5e-5]]),
        },
    }


def with_every_term():
    model = two_factors(feedback_age_slope=[[2e-5, -1e-5], [1e-5, -3e-5]])
    model["causes"]["other"]["background"] = {"level": 0.002, "theta": 0.1}
    return model


def with_curves(model):
    """A model that bends in every way."""
    model["curves"] = {
        "entry_span": [-30, 10],
        "visit_span": [-28, 30],
        "death_span": [-15, 32],
        "entry_mean": [[6, 1, 0], [-4, 0, 0.5]],
        "entry_log_sd": [[0.3, -0.1, 0], [0.1, 0, 0.05]],
        "drift": [[0.3, 0, 0.05], [-0.2, 0.05, 0]],
        "noise_log_sd": [[0.3, 0.1, 0], [-0.1, 0, 0.05]],
    }
    model["causes"]["heart"]["curve"] = [-0.3, 0.1, 0.05]
    return model


def correlated_factors():
    """Six correlated factors and two causes. Diastolic pressure, pulse and glucose do nothing; BMI has a J-shape."""
    factors = ["systolic", "diastolic", "cholesterol", "bmi", "pulse", "glucose"]
    mean, sd = np.array([135.0, 82, 230, 26, 75, 90]), np.array([16.0, 9, 35, 3.5, 9, 14])
    loadings = np.array([0.85, 0.8, 0.3, 0.5, 0.35, 0.4])
    covariance = (np.outer(loadings, loadings) + np.diag(1 - loadings**2)) * np.outer(sd, sd)
    feedback = -0.03 * np.eye(6)
    feedback[0, 3], feedback[1, 0] = 0.008 * sd[0] / sd[3], 0.008 * sd[1] / sd[0]

    return HEAD | {
        "factors": factors,
        "reference_age": 60,
        "entry": {"mean": mean, "covariance": covariance},
        "dynamics": {"intercept": -feedback @ mean, "feedback": feedback, "diffusion": 0.06 * covariance},
        "measurement_variance": 0.3 * sd**2,
        "causes": {
            "heart": squared_scores(0.09, 0.009, mean, sd, [1, 0.35, 0, 0.15, 0, 0, 0]),
            "other": squared_scores(0.08, 0.005, mean, sd, [1, 0, 0, -0.1, 0, 0, 0], [-0.4, 0, 0, 0, 0.9, 0, 0]),
        },
    }


def exponential():
    """Risks that only rise or only fall with each factor."""
    causes = {
        name: {"theta": theta, "constant": np.log(level) - np.dot(slopes, [130, 80]), "linear": slopes}
        for name, theta, level, slopes in [("heart", 0.08, 0.006, [0.03, 0.01]), ("other", 0.07, 0.007, [0.0, -0.04])]
    }
    return two_factors() | {"hazard": "exponential", "causes": causes}


def trial():
    """One marker that falls after entry to a trial, and a risk that falls as the marker rises."""
    return HEAD | {
        "factors": ["marker"],
        "reference_age": 0,
        "clock": "study",
        "horizon": 6,
        "hazard": "exponential",
        "entry": {"mean": [7], "covariance": [[16]]},
        "dynamics": {"intercept": [-1], "feedback": [[-0.1]], "diffusion": [[4]]},
        "measurement_variance": [2],
        "causes": {"death": {"theta": 0.1, "constant": -0.5, "linear": [-0.25]}},
    }


def discrete(step=2.0):
    model = two_factors()
    old = {key: step * np.array(value) for key, value in model["dynamics"].items()}
    model["dynamics"] = {
        key: (value + (key == "feedback") * np.eye(2) if value.ndim == 2 else value).tolist()
        for key, value in old.items()
    }
    model["dynamics"]["step"] = step
    return model


def gompertz(level=0.01, theta=0.09):
    """One cause that no factor affects."""
    return two_factors() | {"causes": {"all": {"theta": theta, "constant": level}}}


def random(seed):
    """A plausible model with two factors and two causes, whose hazards may be of low rank."""
    draw = np.random.default_rng(seed)

    def semidefinite(rank):
        factor = draw.normal(size=(2, rank))
        return factor @ factor.T

    model = two_factors(feedback=np.diag(-draw.uniform(0, 0.3, 2)) + draw.normal(0, 0.01, (2, 2)))
    model["dynamics"]["diffusion"] = (5 * semidefinite(draw.integers(1, 3))).tolist()
    for cause in model["causes"]:
        best, curvature = draw.normal([125, 78], 8), 5e-6 * semidefinite(draw.integers(1, 3))
        model["causes"][cause] = bowl(draw.uniform(0.002, 0.01), draw.uniform(0.06, 0.11), best, curvature)
    return model


MOVES = {
    "well -> ill": (0.04, 0.06),
    "ill -> well": (0.1, -0.03),
    "well -> dead": (0.02, 0.09),
    "ill -> dead": (0.1, 0.05),
}


def compartments(moves=MOVES):
    transitions = {name: {"rate": rate, "theta": theta} for name, (rate, theta) in moves.items()}
    keys = {"kind": "multistate", "states": ["well", "ill"], "causes": ["dead"], "reference_age": 75}
    return load(HEAD | keys | {"transitions": transitions})


def jumps():
    base = two_factors()
    own = {key: base.pop(key) for key in ("entry", "dynamics", "causes")}
    onset, fatal = (bowl(level, 0.06, [110, 70], np.diag([k, 1e-5])) for level, k in [(0.008, 4e-5), (0.03, 6e-5)])
    ways = {"well": {"ill": onset, "dead": own["causes"]["other"]}, "ill": {"dead": fatal}}
    states = {name: own | {"causes": causes} for name, causes in ways.items()}
    return load(base | {"kind": "jump", "states": states, "start": {"shares": {"well": 0.9, "ill": 0.1}}})


AGES = np.arange(30, 101)


def long_table(ages=AGES):
    rates = {"heart": 4e-4 * np.exp(0.095 * (ages - 30)), "other": 1e-3 * np.exp(0.07 * (ages - 30))}
    return (
        pd.DataFrame(rates, index=pd.Index(ages, name="age"))
        .rename_axis(columns="cause")
        .stack()
        .rename("rate")
        .reset_index()
    )
