"""Serving several users at once, with one digital beam each."""

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import positive_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes, Floats

MAX_USERS = 1024
_MOST_ROUNDS = 500
_STALLED = 1e-5  # bit/s/Hz a user


def precode(channels: ArrayLike, noise_power: float, *, power: float = 1.0) -> Complexes:
    """Weights that raise the users' sum rate to a local maximum, by weighted MMSE.

    Parameters
    ----------
    channels
        `(U, N)`: each user's channel, as far as it is known. A row of zeros gets no power.
    noise_power
        At each user, in the square of the channels' unit.
    power
        The sum of the weights' squared magnitudes.

    Returns
    -------
    `(U, N)` weights: a row for each user, applied as Σ wₙhₙ like any other beam.

    References
    ----------
    Shi, Razaviyayn, Luo and He, IEEE Trans. Signal Processing 59(9), 2011.

    Examples
    --------
    >>> channels = [[3, 0], [0, 3]]
    >>> user_rates(channels, precode(channels, 1.5), 1.5).round(3).tolist()
    [2.0, 2.0]
    """
    given = _rows("channels", channels)
    power = positive_number("power", power)
    heard = given.any(axis=1)
    weights = np.zeros_like(given)
    if heard.any():
        whitened = given[heard] * np.sqrt(power / positive_number("noise_power", noise_power))
        # The best beams lie in the span of the channels, so U coordinates stand for N weights.
        basis, triangle = np.linalg.qr(whitened.conj().T)
        weights[heard] = np.sqrt(power) * (basis @ _wmmse(triangle.conj().T)).T
    return weights


def user_rates(channels: ArrayLike, weights: ArrayLike, noise_power: float) -> Floats:
    """Each user's rate in bit/s/Hz, with the other users' beams as interference.

    `channels` and `weights` are `(U, N)`, with a row for each user.
    """
    rows, beams = _rows("channels", channels), _rows("weights", weights)
    if rows.shape != beams.shape:
        raise InputError(f"channels have shape {rows.shape}, and weights {beams.shape}. They must be alike.")
    return np.log2(1 + _sinr(rows @ beams.T, positive_number("noise_power", noise_power)))


def _wmmse(channels: Complexes) -> Complexes:
    """A column of weights for each user, with the power and the noise power both 1."""
    users = len(channels)
    # Regularised zero-forcing. Without equal shares of the power, weak users take hundreds of rounds.
    weights = _regularised(channels, np.ones(users))
    weights /= np.sqrt(users) * np.linalg.norm(weights, axis=0)
    reached = -np.inf
    for _ in range(_MOST_ROUNDS):
        heard = channels @ weights
        worth = 1 + _sinr(heard, 1.0)
        rate = np.log2(worth).mean()
        if rate < reached + _STALLED:
            break
        reached = rate
        receivers = heard.diagonal() / (1 + (np.abs(heard) ** 2).sum(axis=1))
        weights = _regularised(channels, worth * np.abs(receivers) ** 2) * (receivers * worth)
        weights /= np.linalg.norm(weights)
    return weights


def _regularised(channels: Complexes, shares: Floats) -> Complexes:
    """(HᴴCH + ΣC)⁻¹Hᴴ, where C holds the users' shares on its diagonal."""
    adjoint = channels.conj().T
    spread = (adjoint * shares) @ channels
    # At an extreme SNR, ΣC would vanish in the rounding, and two users may share a channel.
    loading = max(shares.sum(), 1e-14 * spread.trace().real)
    return np.asarray(np.linalg.solve(spread + loading * np.eye(len(spread)), adjoint), dtype=np.complex128)


def _sinr(heard: Complexes, noise_power: float) -> Floats:
    """From what each user (a row) hears of each beam (a column)."""
    powers = np.abs(heard) ** 2
    interference = powers.sum(axis=1, where=~np.eye(len(powers), dtype=bool))
    return np.asarray(powers.diagonal() / (interference + noise_power))


def _rows(name: str, values: ArrayLike) -> Complexes:
    try:
        rows = np.atleast_2d(np.asarray(values, dtype=np.complex128))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be complex numbers of shape (U, N): {error}") from None
    if rows.ndim != 2 or not rows.size or len(rows) > MAX_USERS:
        raise InputError(f"{name} must have shape (U, N) with 1 to {MAX_USERS:,} users, not {rows.shape}.")
    if not np.isfinite(rows).all():
        raise InputError(f"{name} must be finite.")
    return rows
