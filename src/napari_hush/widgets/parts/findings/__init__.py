"""What a run has found, as words, plots and tables."""
