"""Many files: which output each gets, whether it is done, and where the work runs."""
