"""The recommended method: the network, and what it gives back afterwards."""
