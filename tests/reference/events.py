"""The score of events in one trace, written plainly."""

import numpy as np


def as_normal(score, skew):
    skew = max(skew, 0.02)
    return min(score, 6 / skew * (np.cbrt(1 + score * skew / 2) - 1) + skew / 6)


def scores(trace, variances, moments, gains, reach, quiet=4.1, active=4.9, bonus=2.4):
    found = np.zeros(len(trace))
    for t in range(len(trace)):
        frames = np.arange(max(t - reach, 0), min(t + reach + 1, len(trace)))
        departures = trace[frames] - np.polyval(np.polyfit(frames, trace[frames], 1), frames)
        steps = np.abs(np.diff(departures))
        roughness = (np.minimum(steps, 1.5 * steps.mean()).mean() / 1.25) ** 2
        variance = max(variances[frames].mean(), roughness / gains[0])
        activity = 0
        for power, gain in enumerate(gains):
            length = 2**power
            skew = moments[frames].mean() / variances[frames].mean() ** 1.5 / length**0.5
            means = np.convolve(departures, np.ones(length) / length, "valid")
            if max(8 * length, 16) <= len(frames):
                ratio = np.mean(means**2) / (variance * gain)
                own = (ratio**0.25 - 1) * np.sqrt(8 * len(means) / length)
                activity = max(activity, own / (1 + skew**2))
            starts = frames[: len(means)]
            deviation = np.sqrt(variance * gain * max(1 - length / len(frames), 0.5))
            for mean in means[(starts <= t) & (t < starts + length)]:
                found[t] = max(found[t], as_normal(abs(mean) / deviation, np.sign(mean) * skew))
        found[t] += bonus * np.interp(activity, (quiet, active), (0, 1))
    return found
