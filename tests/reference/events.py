"""The score of events in one trace, written plainly."""

import numpy as np


def scores(trace, variances, gains, reach, quiet=4.1, active=4.9, bonus=2.4):
    found = np.zeros(len(trace))
    for t in range(len(trace)):
        frames = np.arange(max(t - reach, 0), min(t + reach + 1, len(trace)))
        departures = trace[frames] - np.polyval(np.polyfit(frames, trace[frames], 1), frames)
        steps = np.abs(np.diff(departures))
        roughness = (np.minimum(steps, 1.5 * steps.mean()).mean() / 1.25) ** 2
        usual = max(variances[frames].mean(), roughness)
        activity = 0
        for power, gain in enumerate(gains):
            length = 2**power
            means, local = (
                np.convolve(each, np.ones(length) / length, "valid")
                for each in (departures, variances[frames])
            )
            if max(8 * length, 16) <= len(frames):
                ratio = np.mean(means**2) / (usual * gain)
                activity = max(activity, (ratio**0.25 - 1) * np.sqrt(8 * len(means) / length))
            starts = frames[: len(means)]
            own = (starts <= t) & (t < starts + length)
            noise = np.maximum(local / 1.5, usual) * gain * max(1 - length / len(frames), 0.5)
            found[t] = max(found[t], np.abs(means / np.sqrt(noise))[own].max())
        found[t] += bonus * np.interp(activity, (quiet, active), (0, 1))
    return found
