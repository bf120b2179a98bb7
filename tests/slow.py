"""The Gaussian model's equations, written plainly with SciPy, one person at a time. It shares no code with `sdp`."""

import numpy as np
from scipy.integrate import quad_vec, solve_ivp
from scipy.stats import multivariate_normal

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def bends(t):
    """Each bend from its second derivative, which is zero outside the span."""
    end = np.clip(t, -1, 1)
    u = end * (NODES + 1) / 2
    return np.array([3 + 0 * u, 15 * u, 70 * u**2 - 10]) * (1 - u**2) ** 2 * (t - u) @ WEIGHTS * end / 2


class Slow:
    def __init__(self, content):
        self.content, self.n = content, len(content["factors"])
        self.causes = list(content["causes"])
        self.step = content["dynamics"].get("step")
        self.curved = "curves" in content

    def get(self, group, key, axes):
        return np.array(group.get(key, np.zeros((self.n,) * axes)), dtype=float)

    def place(self, age, span):
        first, last = self.content.get("curves", {}).get(span, (0, 1))
        return 2 * (age - self.content["reference_age"] - first) / (last - first) - 1

    def bent(self, mean, covariance, t, keys):
        shift, spread = (np.array(self.content.get("curves", {}).get(key, np.zeros((self.n, 3)))) for key in keys)
        held = np.clip(t, -2, 2)
        ratio = np.exp(spread @ [held, *bends(held)[:2]])
        return mean + shift @ bends(t), covariance * np.outer(ratio, ratio)

    def entry(self, age):
        entry, s = self.content["entry"], age - self.content["reference_age"]
        line = self.get(entry, "mean", 1) + self.get(entry, "age_slope", 1) * s, self.get(entry, "covariance", 2)
        return self.bent(*line, self.place(age, "entry_span"), ["entry_mean", "entry_log_sd"]) if self.curved else line

    def drift(self, age):
        d, s = self.content["dynamics"], age - self.content["reference_age"]
        line = self.get(d, "intercept", 1) + s * self.get(d, "age_slope", 1), self.get(d, "diffusion", 2)
        u, sigma = self.bent(*line, self.place(age, "visit_span"), ["drift", "noise_log_sd"]) if self.curved else line
        return u, self.get(d, "feedback", 2) + s * self.get(d, "feedback_age_slope", 2), sigma

    def hazard(self, age, causes=None):
        """a, b and B, summed over `causes`."""
        s = age - self.content["reference_age"]
        a = 0
        b = np.zeros(self.n)
        big = np.zeros((self.n, self.n))
        for name in self.causes if causes is None else causes:
            cause = self.content["causes"][name]
            rise = np.exp(cause["theta"] * s)
            if "curve" in cause:
                rise *= np.exp(cause["curve"] @ bends(self.place(age, "death_span")))
            extra = cause.get("background", {"level": 0, "theta": 0})
            a = a + rise * cause["constant"] + extra["level"] * np.exp(extra["theta"] * s)
            b = b + rise * self.get(cause, "linear", 1)
            big = big + rise * self.get(cause, "quadratic", 2)
        return a, b, big

    def rate(self, age, m, v, causes=None):
        a, b, big = self.hazard(age, causes)
        return a + b @ m + m @ big @ m / 2 + np.trace(big @ v) / 2

    def advance(self, m, v, start, end):
        """Continuous time: the moments at `end`, the cumulative hazard, the years lived and deaths by cause."""
        n = self.n

        def derivative(age, y):
            m, v, alive = y[:n], y[n : n + n * n].reshape(n, n), np.exp(-y[n + n * n])
            (u, a, sigma), (_, b, big) = self.drift(age), self.hazard(age)
            rates = np.array([self.rate(age, m, v, [cause]) for cause in self.causes])
            dv = a @ v + v @ a.T + sigma - v @ big @ v
            return np.concatenate([u + a @ m - v @ (b + big @ m), dv.ravel(), [rates.sum(), alive], alive * rates])

        y = np.concatenate([m, v.ravel(), np.zeros(2 + len(self.causes))])
        if end > start:
            y = solve_ivp(derivative, (start, end), y, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        return y[:n], y[n : n + n * n].reshape(n, n), y[n + n * n], y[n + n * n + 1], y[n + n * n + 2 :]

    def held(self, m, v, start, end):
        """Discrete time: the closed form for surviving with the factors held."""
        a, b, big = (quad_vec(lambda age, k=k: self.hazard(age)[k], start, end, epsrel=1e-12)[0] for k in range(3))
        shrink, w = np.eye(self.n) + v @ big, b + big @ m
        star = np.linalg.solve(shrink, v)
        return m - star @ w, star, np.log(np.linalg.det(shrink)) / 2 + a + b @ m + m @ big @ m / 2 - w @ star @ w / 2

    def stepped(self, m, v, start, end):
        """Discrete time: whole steps from `start`, and then the part of one."""
        total = 0
        while start < end - 1e-9:
            m, v, hazard = self.held(m, v, start, min(start + self.step, end))
            total += hazard
            if start + self.step < end + 1e-9:
                u, a, sigma = self.drift(start)
                m, v = u + a @ m, a @ v @ a.T + sigma
            start += self.step
        return m, v, total

    def person(self, rows):
        ages, values = rows["age"].to_numpy(), rows[self.content["factors"]].to_numpy()
        exit_age, cause = rows["exit_age"].iloc[0], rows["cause"].iloc[0]
        (m, v), total = self.entry(ages[0]), 0
        for age, end, y in zip(ages, [*ages[1:], exit_age], values, strict=True):
            if (seen := ~np.isnan(y)).any():
                spread = (v + np.diag(self.get(self.content, "measurement_variance", 1)))[np.ix_(seen, seen)]
                total += multivariate_normal.logpdf(y[seen], m[seen], spread)
                gain = v[:, seen] @ np.linalg.inv(spread)
                m, v = m + gain @ (y - m)[seen], v - gain @ v[seen]
            m, v, hazard = (self.stepped if self.step else self.advance)(m, v, age, end)[:3]
            total -= hazard
        return total + (np.log(self.rate(exit_age, m, v, [cause])) if cause != "censored" else 0)

    def log_likelihood(self, visits):
        return sum(self.person(rows) for _, rows in visits.groupby("id"))
