"""The recommended method, which chooses between the others."""
