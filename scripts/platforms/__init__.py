"""Other platforms on a Debian 12 machine with an x86-64 processor, for `run.py test --on`.

Each module has `prepare()`, which installs what it needs once and gives a `Platform`.
"""
