"""The papers' experiments, on one plane: baselines, measures of quality, and sweeps."""
