"""Synthetic panels: scores that follow a fuzzy-state model, and the answers that go with them."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from sdp._numerics.arrays import Floats
from sdp._numerics.bernstein import bernstein
from sdp.base.follow_up import FollowUp
from sdp.base.state_histories import pick
from sdp.errors import InputError
from sdp.fuzzy.gom import Profiles
from sdp.fuzzy.parameters import FuzzyParameters, tilted
from sdp.fuzzy.process import FuzzyProcess


def simulate(model: FuzzyProcess, study: FollowUp) -> pd.DataFrame:
    """Each step's scores are Dirichlet about g C, with the model's `dispersion` as their variance ratio."""
    if model.dispersion is None and not model.crisp:
        raise InputError("To simulate fuzzy scores, the model needs the key 'dispersion'. Add it.")
    random, people = np.random.default_rng(study.seed), study.people
    p = FuzzyParameters(*(part[..., 0] for part in model.parameters))
    matrices, theta, quadratic = p.transitions, p.theta, p.quadratic
    entry = random.uniform(study.youngest, study.oldest, people)
    basis = bernstein(entry, model.ages, p.entry_mean.shape[1]).T
    ratio = basis @ p.entry_ratio[:, None] + 1e-9 if p.entry_ratio.size else float(p.variance_ratio.mean())
    scores, cause = _about(basis @ p.entry_mean[0], ratio, random), np.zeros(people, dtype=np.int64)
    if model.state is not None:
        scores = _about(np.tile(model.state, (people, 1)), float(model.crisp), random)
    reserve, exit_age = random.exponential(size=people), entry + study.follow_up
    alive, waves = np.ones(people, dtype=bool), []
    for k in range(int(study.follow_up / model.step + 1e-9) + 1):
        age = entry + k * model.step
        if k % round(study.visit_interval / model.step) == 0:
            answered = random.random((people, 1)) >= study.missing_share * (k > 0)
            wave = pd.DataFrame(np.where(answered, scores, np.nan), columns=list(model.classes))
            waves.append(wave.assign(id=np.arange(people) + 1, age=age)[alive])
        rate = np.maximum(((scores @ quadratic) * scores).sum(1), 1e-300) * np.exp(theta * (age - model.reference_age))
        length = min(model.step, study.follow_up - k * model.step)
        spent = rate * length * exprel(theta * length)
        dies = alive & (reserve < spent)
        flat = reserve[dies] / rate[dies]
        exit_age[dies] = age[dies] + (np.log1p(theta * flat) / theta if theta else flat)
        if p.cause_shares.size:
            slopes = np.outer(exit_age[dies] - model.reference_age, p.cause_slopes)[..., None]
            cause[dies] = pick((tilted(p.cause_shares, slopes, 1) * scores[dies, None]).sum(-1), random)
        alive, reserve = alive & ~dies, reserve - spent
        ahead = np.einsum("tp,tpj->pj", bernstein(age, model.ages, matrices.shape[1]), scores @ matrices[0])
        scores = _about(ahead, 1.0 if model.crisp else model.dispersion or 0.0, random)
    panel = pd.concat(waves).sort_values(["id", "age"], ignore_index=True)[["id", "age", *model.classes]]
    person = panel["id"] - 1
    ending = np.where(alive, "censored", np.array(model.causes)[cause])
    return panel.assign(exit_age=np.maximum(exit_age[person], panel["age"]), cause=ending[person])


def _about(means: Floats, ratio: Floats | float, random: np.random.Generator) -> Floats:
    """Scores with these `means`, whose variance is `ratio` times its bound: none at 0, and crisp states at 1."""
    if np.max(ratio) <= 0:
        return means
    crisp = np.eye(means.shape[1])[pick(means, random)]
    drawn = random.gamma(np.maximum(means, 0) * np.maximum(1 / ratio - 1, 0))
    total = drawn.sum(1, keepdims=True)
    return np.where(total > 0, drawn / np.where(total > 0, total, 1), crisp)


def answers(model: Profiles, scores: Floats, seed: int) -> pd.DataFrame:
    """Answers drawn for each row of `scores`; none where it has no scores."""
    random, blank = np.random.default_rng(seed), np.isnan(scores[:, 0])
    drawn = {item: np.array(model.answers[item])[pick(scores @ own, random)] for item, own in model.by_item().items()}
    return pd.DataFrame(drawn).mask(pd.Series(blank), "", axis=0)
