"""Scenarios done to individuals, month by month with Euler's rule. It shares no code with `sdp`."""

import numpy as np

from tests.slow import Slow


def times(matrix, rows):
    """The matrix times each row. The result is stored by column, which makes sums over people far quicker."""
    return (matrix @ rows.T).T


def life_expectancy(content, age, scenario, people=12_000):
    """Life expectancy at `age` under the keys of a scenario. Every call draws the same paths."""
    slow, draw, get = Slow(content), np.random.default_rng(1), scenario.get
    names, dt, first = content["factors"], 1 / 12, age

    def by_factor(key, otherwise=0.0):
        return np.array([get(key, {}).get(name, otherwise) for name in names])

    def normal():
        half = draw.normal(size=(people // 2, slow.n))
        return np.vstack([half, -half])

    fixed, held = ~np.isnan(by_factor("set", np.nan)), np.isin(names, get("hold_mean", []))
    scale = np.where(fixed, 0, by_factor("scale_spread", 1.0))
    cut = np.array([1 if cause in get("eliminate", []) else get("reduce", {}).get(cause, 0) for cause in slow.causes])
    mean, covariance = slow.entry(age)
    plain = mean + times(np.linalg.cholesky(covariance), normal())
    x, alive, selected = plain.copy("K"), np.ones(people), np.ones(people)
    since, shift = np.full(people, np.inf), np.zeros_like(plain)
    start, before, years, looked = get("start_age", age), np.zeros((people, 1)), 0, -np.inf
    shifted = (by_factor("shift") != 0) | (by_factor("shift_percent") != 0)

    while alive.mean() > 1e-4:
        centre = np.average(x, axis=0, weights=selected)
        if age > start - 1e-9 and age - looked > get("screen_every", 1e9) - 1e-9:
            new = np.isinf(since) & ((x > by_factor("above", np.inf)).any(axis=1) if "above" in scenario else True)
            since[new], looked = age, age
            shift[new] = (
                by_factor("shift") + by_factor("shift_percent") / 100 * (x if "above" in scenario else centre + 0 * x)
            )[new]
        now = np.clip((age + dt / 2 - since) / max(get("phase_in", 0), 1e-9), 0, 1)[:, None]
        k, old = (1 + np.outer(scale - 1, share).T for share in (now, before))
        aim = np.where(fixed, by_factor("set"), centre)
        x = aim + (x - aim) * np.divide(k, old, out=np.ones_like(k), where=old > 0) + (now - before) * shift
        before, centre = now, np.average(x, axis=0, weights=selected)

        parts = [slow.hazard(age + dt / 2, [cause]) for cause in slow.causes]
        rates = np.array([a + x @ b + (times(big, x) * x).sum(1) / 2 for a, b, big in parts]).T
        total = rates.sum(1) - now[:, 0] * (rates @ cut)
        if get("independent"):
            total = np.full(people, np.average(total, weights=selected))
        years += (alive * -np.expm1(-total * dt) / total).mean()
        alive = alive * np.exp(-total * dt)
        selected = selected * np.exp(-rates.sum(1) * dt) if get("independent") else alive

        stepping = slow.step is not None and abs(np.sin(np.pi * (age + dt - first) / slow.step)) < 1e-6
        if slow.step is None or stepping:
            u, a, sigma = slow.drift(age + dt - slow.step if stepping else age + dt / 2)
            u, a, sigma = (u, a - np.eye(slow.n), sigma) if stepping else (u * dt, a * dt, sigma * dt)
            noise, own = times(np.linalg.cholesky(sigma), normal()), np.diag(np.diag(a))
            others = times(a - own, x if get("spillover", True) else plain)
            typical = np.average(others, axis=0, weights=selected)
            plain = plain + u + times(a, plain) + noise
            moved = x + u + times(own, x) + typical + k * (others - typical + noise)
            x = np.where(fixed, x + (1 - now) * (moved - x), moved)
            if get("sustained"):
                x = np.where(shifted, plain + now * shift, x)
        x = x + np.outer(held * (centre - np.average(x, axis=0, weights=selected)), now).T
        age += dt
    return years
