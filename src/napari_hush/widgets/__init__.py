"""The docks, and the parts that they are made of. `parts/dock.py` shows how to add a dock."""
