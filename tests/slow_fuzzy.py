"""People whose scores change by a rule that the fitted model can only approximate. It shares no code with `sdp`."""

import functools

import numpy as np
import pandas as pd

CLASSES = ["healthy", "mild", "severe"]
ROOT = np.array([0.13, 0.24, 0.5])


def matrices(age, decline=1.0):
    worse = decline * np.exp(0.06 * (np.minimum(age, 100) - 75))
    better = np.exp(-0.03 * (np.minimum(age, 100) - 75))
    moves = np.zeros((len(age), 3, 3))
    moves[:, 0, 1], moves[:, 0, 2], moves[:, 1, 2] = 0.04 * worse, 0.012 * worse, 0.08 * worse
    moves[:, 1, 0], moves[:, 2, 1], moves[:, 2, 0] = 0.15 * better, 0.08 * better, 0.02 * better
    return moves + np.eye(3) * (1 - moves.sum(2))[..., None]


def about(means, precision, draw):
    if precision == 0:
        return np.eye(3)[(means.cumsum(1)[:, :2] < draw.random((len(means), 1))).sum(1)]
    gamma = draw.gamma(precision * means) + 1e-300
    return gamma / gamma.sum(1, keepdims=True)


def lives(people, seed, precision, start=None, decline=1.0):
    """Each person's scores (years, people, 3) on each birthday from 65, and their age at death."""
    draw = np.random.default_rng(seed)
    scores = (
        about(np.tile([0.85, 0.1, 0.05], (people, 1)), precision / 2, draw)
        if start is None
        else np.tile(start, (people, 1))
    )
    history, death = [], np.full(people, np.inf)
    for age in range(65, 130):
        history.append(scores)
        rate = (scores @ ROOT) ** 2 * np.exp(0.05 * (age - 75))
        wait = np.log1p(0.05 * draw.exponential(size=people) / rate) / 0.05
        death = np.where(np.isinf(death) & (wait < 1), age + wait, death)
        scores = about((scores[:, None] @ matrices(np.array([age]), decline))[:, 0], precision, draw)
    return np.array(history), np.minimum(death, 130)


@functools.cache
def expectancies(precision, **keys):
    """The years lived in each class from 65, by following 100,000 people."""
    history, death = lives(100_000, 99, precision, **keys)
    return np.einsum("yp,ypk->k", np.clip(death - np.arange(65, 130)[:, None], 0, 1), history) / len(death)


def panel(people, seed, precision, waves, decline=1.0):
    """Survivors of that population who enter at 65 to 90, seen at `waves` years from entry until the last."""
    history, death = lives(3 * people, seed, precision, decline=decline)
    entry = np.random.default_rng(seed + 1).integers(65, 91, len(death))
    chosen, rows = np.flatnonzero(death > entry)[:people], []
    for wave in waves:
        seen = chosen[death[chosen] > entry[chosen] + wave]
        rows.append(
            pd.DataFrame(history[entry[seen] + wave - 65, seen], columns=CLASSES).assign(
                id=seen, age=entry[seen] + wave
            )
        )
    table = pd.concat(rows, ignore_index=True)
    end = entry[table["id"]] + waves[-1]
    return table.assign(
        exit_age=np.minimum(death[table["id"]], end), cause=np.where(death[table["id"]] < end, "dead", "censored")
    )


def profiles(items):
    """The chance (classes, items) of a yes. Half of the items mark any disability, and half a severe one."""
    steps = np.linspace(0, 1, items)
    return np.array([0.02 + 0.08 * (1 - steps), 0.9 - 0.8 * steps**1.5, 0.97 - 0.12 * steps])


def answered(table, items, seed):
    """`table` with yes/no answers i0, i1… in place of its scores."""
    chances = table[CLASSES].to_numpy() @ profiles(items)
    answers = 1 * (np.random.default_rng(seed).random(chances.shape) < chances)
    return table.drop(columns=CLASSES).assign(**{f"i{j}": column for j, column in enumerate(answers.T)})
