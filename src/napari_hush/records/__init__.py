"""How a result was made: saved settings, records, and the methods paragraph."""
