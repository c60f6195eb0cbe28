"""The rates that the trained beams reach, for one user and for several."""

import math
from collections.abc import Generator, Mapping, Sequence
from functools import partial

import numpy as np

from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.paper.findings import Claim, Comparison, Finding, about, at_least, roughly, within
from testbed._jobs.studies.paper.setting import (
    ARRAY,
    COMPARED,
    OURS,
    PROPOSED,
    SNR_LABEL,
    STRONG_BASELINES,
    WHOLE_BINS,
    Experiment,
    Outcomes,
    Setting,
    Workload,
    simulator,
)
from testbed._jobs.studies.sources import Listed
from testbed._jobs.studies.statistics import averaged, resampled
from testbed._jobs.studies.trials import TrialRows, share_the_array
from testbed.algorithms._theory.pattern import modified_rayleigh_m
from testbed.algorithms._theory.scoring import rate
from testbed.algorithms._types import Floats, Indices

_FULL = "Full channel knowledge"
_RATE_LABEL, _LOSS_LABEL = "Rate (bit/s/Hz)", "Rate lost (bit/s/Hz)"
_USERS_A_JOB = 500

# By scheme, a table of rates with a row for each SNR and a column for each trial.
Rates = Mapping[str, Floats]


def candidates(setting: Setting) -> Experiment:
    """Rate against the number of candidates

    At 6 dB. The paper says in words that three candidates do far better than one, and that more add little.
    We take the smallest count that wins three quarters of the most that any count does.
    """
    counts = (1, 2, 3, 5, 7, 9)
    runs = yield {
        (scheme, count): setting.trainings(f"{scheme},candidates={count}", 6)
        for scheme in PROPOSED
        for count in counts
    }
    losses = {scheme: np.array([runs[scheme, count].rate_loss for count in counts]) for scheme in PROPOSED}

    def enough(scheme: str, picks: Indices) -> float:
        won = (losses[scheme][0] - losses[scheme])[:, picks].mean(axis=1)
        return counts[int(np.argmax(won >= 0.75 * won.max()))]

    curves = [Curve.of(scheme, counts, losses[scheme]) for scheme in PROPOSED]
    comparisons = [
        Comparison(
            f"Candidates that are enough for {scheme}",
            within(3, 1),
            resampled(partial(enough, scheme), setting.count()),
        )
        for scheme in PROPOSED
    ]
    return Finding([Chart("Candidates, k", _LOSS_LABEL, curves, ticks=counts)], comparisons)


def single_user(setting: Setting) -> Experiment:
    """Rate of one user

    A miss counts as no rate. Each lead is the greatest at any SNR. The legend gives the mean number of
    probes, from the highest SNR to the lowest.
    """
    runs = yield setting.against_snr(COMPARED)
    rates = _rates(setting, runs, COMPARED, users=1)
    noisy = (
        "At low SNR noise spoils the width, and so the focus, of our farther sources. The paper's figure is "
        "nearer our loss at high SNR, which comes mostly from the sweep's grid of angles."
    )
    comparisons = [
        _greatest_lead(rates, _FULL, "refined", about(0.45), noisy),
        _greatest_lead(rates, "refined", "exhaustive", roughly(0.13), STRONG_BASELINES),
        _greatest_lead(rates, "refined", "coarse", roughly(0.04), WHOLE_BINS),
    ]
    labels = {}
    for scheme in COMPARED:
        most, least = (runs[scheme, setting.snrs_db[at]].probes.mean() for at in (0, -1))
        labels[scheme] = f"{scheme} ({least:.0f}{f'–{most:.0f}' if most > least + 1 else ''} probes)"
    return Finding(_charts(setting, rates, labels), comparisons)


def multi_user(setting: Setting) -> Experiment:
    """Rate of ten users at once

    The same trainings in groups of ten. A WMMSE precoder with a total power of 1 is designed on the
    estimated places, and scored on the true channels. The paper names neither its precoder nor its power.
    Each lead is the greatest at any SNR. The saving in SNR is read at the paper's 9.25 bit/s/Hz, or at the
    highest rate that both schemes reach if that is lower.
    """
    runs = yield setting.against_snr(COMPARED)
    rates = yield from _shared_rates(setting, runs, COMPARED, users=10)
    lead = partial(_greatest_lead, rates, "refined", users=" with ten users")
    comparisons = [
        lead("fast", roughly(0.30), STRONG_BASELINES),
        lead("exhaustive", roughly(0.30), STRONG_BASELINES),
        lead("joint", roughly(0.38), "Our joint is a reconstruction."),
        lead("coarse", roughly(0.07), WHOLE_BINS),
    ]

    pair = np.array([rates["refined"], rates["exhaustive"]])
    level = min(9.25, pair[:, -1].mean(axis=1).min())

    def saved_db(picks: Indices) -> float:
        refined, exhaustive = (
            np.interp(level, row, setting.snrs_db) for row in pair[..., picks].mean(axis=2)
        )
        return float(exhaustive - refined)

    name = "SNR that refined saves on exhaustive, dB"
    comparisons.append(Comparison(name, roughly(2.38), resampled(saved_db, pair.shape[2]), STRONG_BASELINES))
    return Finding(_charts(setting, rates), comparisons)


def maximum_likelihood(setting: Setting) -> Experiment:
    """Rate of maximum likelihood

    For one user and for five. The paper says in words that it nearly reaches the rate of full channel
    knowledge; we read that as within 5 %, at the SNR where it does worst.
    """
    schemes = ("coarse", "mle", *OURS)
    runs = yield setting.against_snr(schemes)
    by_users = {"one user": _rates(setting, runs, schemes, users=1)}
    by_users["five users"] = yield from _shared_rates(setting, runs, schemes, users=5)

    def worst_share(rates: Rates, scheme: str, picks: Indices) -> float:
        return float(100 * np.min(rates[scheme][:, picks].sum(axis=1) / rates[_FULL][:, picks].sum(axis=1)))

    comparisons = [
        Comparison(
            f"Rate of mle for {users}, % of the full rate",
            about(100, 5),
            resampled(partial(worst_share, rates, "mle"), rates["mle"].shape[1]),
            "A sweep can hardly tell a source from its mirror image about the nearest beam, and "
            "mle takes the wrong one more often as noise grows. The focused probes of focus settle it.",
            {f"{each} instead": worst_share(rates, each, np.arange(rates[each].shape[1])) for each in OURS},
        )
        for users, rates in by_users.items()
    ]
    charts = [
        Chart(SNR_LABEL, f"Rate, {users} (bit/s/Hz)", _charts(setting, rates)[0].curves)
        for users, rates in by_users.items()
    ]
    return Finding(charts, comparisons)


def far_field(setting: Setting) -> Experiment:
    """A far-field beam at the modified Rayleigh distance

    Sources at that distance, at 20 dB. The far-field beam is the one that the coarse scheme picks when it
    is made to call every source far. The figure groups the sources by range.
    """
    count = setting.count() // 2
    drawn = setting.sources.draw(count, 1, np.random.default_rng(setting.seed))
    sines = np.clip(drawn[:, 0, 0], -0.97, 0.97)  # at endfire the distance is zero
    ranges_m = modified_rayleigh_m(ARRAY, sines)
    sources = Listed.checked(np.transpose([sines, ranges_m]))
    schemes = {"coarse: far-field beam": "coarse,far_bins=1e6"} | {
        each: each for each in ("exhaustive", *OURS)
    }
    runs = yield {
        label: setting.trainings(scheme, 20, count=min(count, setting.count(scheme)), sources=sources)
        for label, scheme in schemes.items()
    }
    shares = {label: 100 * rows.rate / (rows.rate + rows.rate_loss) for label, rows in runs.items()}
    full = runs["exhaustive"].rate + runs["exhaustive"].rate_loss
    aimed = 100 * np.array([_far_field_rate(*place) for place in sources.places]) / full
    shares["Far-field beam at the true angle"] = aimed
    swept, searched = shares["coarse: far-field beam"], shares["exhaustive"]

    def grouped(label: str) -> Curve:
        groups = np.array_split(np.argsort(ranges_m[: len(shares[label])]), 5)
        return Curve.of(label, [ranges_m[at].mean() for at in groups], (shares[label][at] for at in groups))

    comparisons = [
        Comparison(
            "Rate of the far-field beam, % of the full rate",
            at_least(93),
            averaged(swept),
            "At this distance the wavefront is still curved enough to cost a far-field beam about a tenth of "
            "the rate, even at the true angle. The sweep's grid of angles costs more.",
            {"at the true angle": float(aimed.mean())},
        ),
        Comparison(
            "Its lead on exhaustive, in those %",
            at_least(0),
            averaged(swept - searched),
            "The polar codebook holds every DFT beam, so a search of it cannot do worse but for noise.",
            {"at the true angle": float((aimed - searched).mean())},
        ),
    ]
    return Finding([Chart("Range (m)", "Rate (% of the full rate)", [*map(grouped, shares)])], comparisons)


def _far_field_rate(sine: float, range_m: float) -> float:
    scene = simulator(20, sine, range_m).scene
    return rate(ARRAY.focus(sine, math.inf)[0], scene.channel, scene.noise_power)


def _rates(setting: Setting, runs: Outcomes, schemes: Sequence[str], *, users: int) -> Rates:
    def table(scheme: str, column: str) -> Floats:
        return np.array(
            [runs[scheme, snr][column].reshape(-1, users).mean(axis=1) for snr in setting.snrs_db]
        )

    full = table(schemes[0], "rate") + table(schemes[0], "rate_loss")
    return {scheme: table(scheme, "rate") for scheme in schemes} | {_FULL: full}


def _shared_rates(
    setting: Setting, runs: Outcomes, schemes: Sequence[str], *, users: int
) -> Generator[Workload, Outcomes, Rates]:
    served = yield {
        (scheme, snr_db): [
            partial(_serve, rows[first : first + _USERS_A_JOB], snr_db, users)
            for first in range(0, len(rows), _USERS_A_JOB)
        ]
        for (scheme, snr_db), rows in runs.items()
    }
    return _rates(setting, served, schemes, users=users)


def _serve(rows: TrialRows, snr_db: float, users: int) -> TrialRows:
    groups = rows.copy().reshape(-1, 1, users)
    for group in groups:
        truths = [simulator(snr_db, row.true_sine, row.true_range_m).truth for row in group[0]]
        share_the_array(ARRAY, [truth for truth in truths if truth], group)
    return groups.ravel()


def _greatest_lead(
    rates: Rates, scheme: str, other: str, claim: Claim, why: str, *, users: str = ""
) -> Comparison:
    lead = rates[scheme] - rates[other]
    ours = resampled(lambda picks: lead[:, picks].mean(axis=1).max(), lead.shape[1])
    name = f"Lead of {scheme.lower()} on {other}{users}, bit/s/Hz"
    return Comparison(name, claim, ours, why, {"at 30 dB": lead[-1].mean()})


def _charts(setting: Setting, rates: Rates, labels: Mapping[str, str] | None = None) -> list[Chart]:
    """Rates are drawn as the full rate less the mean loss, so that a scheme with fewer sources lines up."""
    snrs, full = setting.snrs_db, rates[_FULL].mean(axis=1)
    reached, lost = [Curve(_FULL, snrs, full, style="dashed")], []
    for scheme in (each for each in rates if each != _FULL):
        label, table = (labels or {}).get(scheme, scheme), rates[scheme]
        lost.append(loss := Curve.of(label, snrs, rates[_FULL][:, : table.shape[1]] - table))
        reached.append(Curve(label, snrs, full - np.asarray(loss.y), loss.error))
    return [Chart(SNR_LABEL, _RATE_LABEL, reached), Chart(SNR_LABEL, _LOSS_LABEL, lost, log="y")]
