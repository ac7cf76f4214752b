"""Groups of controls, each of which stands for one argument of a run."""
