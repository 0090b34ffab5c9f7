"""What a fit says of itself: how far the stations disagree, the ensemble's own error, and each trace's part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seismlmc.base.arrays import Floats
from seismlmc.inference import likelihood
from seismlmc.inference.fit import Fit
from seismlmc.inference.likelihood import Solution, Whitened
from seismlmc.inference.paths import Linearised
from seismlmc.sources import moment as tensors

_TOO_LARGE, _TOO_SMALL = 10.0, 0.1  # times the amplitude that the other stations lead one to expect
_REVERSED = -0.7  # in the correlation with the prediction
_MUCH_UNEXPLAINED = 0.1**2  # of a typical trace's variance
_NODAL = 0.3  # of a typical trace's amplitude at the station


@dataclass(frozen=True, eq=False)
class TraceFit:
    """One trace beside its prediction, in metres at `times` in seconds after the stated time."""

    code: str
    station: int
    times: Floats
    data: Floats
    predicted: Floats  # for the best source, with the path's fitted delays and a gain of 1
    sd: Floats  # of the data around that, from the Earth, the gain, the noise and what is unexplained
    weight: float  # its share of what the data say of the source
    correlation: float
    amplitude_ratio: float  # data over predicted
    shift: float  # in seconds: how much later the waves come than in the mean Earth

    def smooth(self, factor: int = 3) -> tuple[Floats, Floats, Floats, Floats]:
        """Times, data, prediction and sd at more samples, for drawing."""
        from scipy.interpolate import make_interp_spline

        times = np.linspace(self.times[0], self.times[-1], factor * (len(self.times) - 1) + 1)
        data, predicted, sd = make_interp_spline(self.times, [self.data, self.predicted, self.sd], axis=1)(times)
        return times, data, predicted, sd


def _with_depth(fit: Fit) -> tuple[list[Floats], tuple[Floats, Floats]]:
    """Columns and prior with one unknown more, after the tensor's: a small change of depth."""
    setting, cell = fit.setting, int(fit.curve.log_evidence.argmax())
    slope = setting.slope(setting.mixing(fit.source), cell, fit.depth_spread).reshape(-1, 6) @ fit.source.moment
    pairs = zip(fit.sources(cell), fit.stations, strict=True)
    (centre, precision), size = fit.prior, len(fit.basis)
    prior = np.insert(centre, size, 0), np.insert(precision, size, np.ptp(setting.depths) ** -2.0)
    return [np.column_stack([own, each.station.nodes @ slope]) for own, each in pairs], prior


def disagreement(fit: Fit) -> float:
    """How much harder the stations pull the source apart than their errors allow: 1 if the errors are right.

    It is the trace of the sandwich covariance (Huber, 1967) in units of the posterior's, over its expected value.
    """
    sources, prior = _with_depth(fit)
    solution, size = likelihood.solve(likelihood.gram(fit.stations, sources), *prior), len(prior[0])
    rows = _source_rows(solution, size)
    found = expected = 0.0
    for each, source in zip(fit.stations, sources, strict=True):
        columns = each.weighted(each.columns(source))
        design, residual = columns[:, :-1], columns[:, -1] - columns[:, :-1] @ solution.mean
        pulls = rows @ design.T  # on the source, of each of the station's numbers
        through = pulls @ design
        found += float(((pulls @ residual) ** 2).sum())
        expected += float((pulls**2).sum() - ((through @ solution.covariance) * through).sum())
    return (found + 0.1) / (expected + 0.1)  # one station alone can show nothing


def misspecification(fit: Fit) -> float:
    """A factor on the variance: 1 if the prior explains the data, and up to 2 once much is left unexplained.

    Those errors have heavy tails and are not independent between neighbours. Halves of real networks set the factor.
    """
    unexplained = float(np.median(np.concatenate([each.unexplained for each in fit.variances])))
    return 1 + unexplained / (unexplained + _MUCH_UNEXPLAINED)


def _source_rows(solution: Solution, size: int) -> Floats:
    """The source's rows of the covariance, in units in which its posterior is a standard normal."""
    deviations = np.sqrt(solution.covariance.diagonal()[:size])
    correlations = solution.covariance[:size, :size] / np.outer(deviations, deviations)
    scaled = solution.covariance[:size] / deviations[:, None]
    return np.asarray(np.linalg.solve(np.linalg.cholesky(correlations), scaled), np.float64)


def sampling_error(fit: Fit) -> float:
    """The ensemble's Monte Carlo error in the answer, over the posterior's width: a root mean square over the unknowns.

    It comes from leaving out each independent group of Earths in turn.
    """
    (sources, prior), groups = _with_depth(fit), fit.setting.greens.groups
    size, means = len(prior[0]), []
    pairs = zip(fit.stations, fit.variances, strict=True)
    owns = [likelihood.own_covariance(each.station, own, each.sharing) for each, own in pairs]
    for group in range(groups):
        kept = zip(fit.stations, owns, strict=True)
        stations = [Whitened.of(_without(each.station, group, groups), own, each.sharing) for each, own in kept]
        means.append(likelihood.solve(likelihood.gram(stations, sources), *prior).mean[:size])
    whole = likelihood.solve(likelihood.gram(fit.stations, sources), *prior).covariance.diagonal()[:size]
    return math.sqrt(float(np.mean((groups - 1) * np.var(means, axis=0) / whole)))


def _without(station: Linearised, group: int, groups: int) -> Linearised:
    count = station.earths.shape[-1]
    kept = station.earths[..., np.arange(count) % groups != group] * math.sqrt(count - 1)
    mean = kept.mean(axis=-1, keepdims=True)
    earths = (kept - mean) / math.sqrt(kept.shape[-1] - 1)
    return replace(station, earths=earths, target=station.target - mean.sum(axis=0)[:, 0])


def implausible(fit: Fit) -> dict[str, str]:
    """Traces whose amplitude or sign no Earth and no ordinary gain explains, with the cause."""
    found = {}
    for station in (each.station for each in fit.stations):
        data, gain = station.observation.data, math.exp(station.path.gain)
        typical = math.sqrt(np.trace(station.unexplained[0, 0])) / gain
        traces = zip(station.observation.codes, data, station.predicted.reshape(data.shape) / gain, strict=True)
        for code, trace, predicted in traces:
            recorded, own = float(np.linalg.norm(trace)), float(np.linalg.norm(predicted))
            if (factor := recorded / max(own, typical)) > _TOO_LARGE:
                found[code] = f"is {factor:.3g} times too large for this source: noise, or a wrong gain"
            elif own > _NODAL * typical and recorded < _TOO_SMALL * own:
                factor = own / max(recorded, 1e-9 * own)
                found[code] = f"is {factor:.3g} times too small for this source: a wrong gain, or a dead sensor"
            elif own > _NODAL * typical and trace @ predicted < _REVERSED * recorded * own:
                found[code] = "is upside down for this source: a wrong polarity, or a wrong clock"
    return found


def trace_fits(fit: Fit) -> list[TraceFit]:
    sources, prior = _with_depth(fit)
    solution, size = likelihood.solve(likelihood.gram(fit.stations, sources), *prior), len(prior[0])
    rows = _source_rows(solution, size)
    found = []
    for each, source, variances in zip(fit.stations, sources, fit.variances, strict=True):
        station, observation = each.station, each.station.observation
        traces, numbers = observation.data.shape
        influence = rows @ each.weighted(each.columns(source))[:, :-1].T @ each.inverse_root
        spread = likelihood.own_covariance(station, variances, each.sharing)
        spread += sum(root @ root.T for root in (*station.shapes, *likelihood.gain_columns(station, each.sharing)))
        blocks = np.einsum("jajb->jab", spread.reshape(traces, numbers, traces, numbers))
        # A trace's weight is how far its own errors can move the source.
        by_trace = influence.reshape(size, traces, numbers)
        weights = np.einsum("pja,jab,pjb->j", by_trace, blocks, by_trace)
        deviations = np.sqrt(
            np.einsum("at,jab,bt->jt", observation.to_values, blocks, observation.to_values, optimize=True)
        )
        data = observation.data @ observation.to_values
        predicted = station.predicted.reshape(traces, -1) @ observation.to_values / math.exp(station.path.gain)
        inside, delays = observation.times >= observation.onset, _delays(fit, station)
        for n, code in enumerate(observation.codes):
            recorded, own = np.linalg.norm(data[n, inside]), np.linalg.norm(predicted[n, inside]) + 1e-300
            fitness = float(data[n, inside] @ predicted[n, inside] / (recorded * own + 1e-300)), float(recorded / own)
            shown = observation.times, data[n], predicted[n], deviations[n]
            found.append(TraceFit(code, observation.station, *shown, float(weights[n]), *fitness, float(delays[n])))
    total = sum(each.weight for each in found)
    return [replace(each, weight=each.weight / total) for each in found]


def variance_reduction(traces: Sequence[TraceFit]) -> float:
    """Each trace counts against its own expected error, so neither the nearest nor the noisiest station decides."""
    residual = sum(float(((each.data - each.predicted) ** 2).sum() / (each.sd**2).sum()) for each in traces)
    return 1 - residual / sum(float((each.data**2).sum() / (each.sd**2).sum()) for each in traces)


def _delays(fit: Fit, station: Linearised) -> Floats:
    """Of each trace: the phase of its path as a time, at the frequencies that carry its energy."""
    greens, observation, place = fit.setting.greens, station.observation, fit.source.shift[:2]
    power = np.abs(greens.members(observation.station, place, fit.source.depth, fit.source.moment).mean(axis=0)) ** 2
    power = power.astype(np.float64) + 1e-300
    of_components = (power * station.path.phase) @ greens.omega / (power @ greens.omega**2)
    result: Floats = (observation.directions @ greens.axes(observation.station, place[None])[0]) ** 2 @ of_components
    return result


def same_branch(first: Fit, second: Fit) -> bool:
    """Whether two fits have the same cycle and polarity, so that the depth curve of one holds the other."""
    one, other = (tensors.in_basis(each.source.moment) for each in (first, second))
    near = np.abs(first.source.shift - second.source.shift) < 2 * first.setting.unknowns.resolution
    return bool(near.all() and one @ other > 0.3 * np.linalg.norm(one) * np.linalg.norm(other))
