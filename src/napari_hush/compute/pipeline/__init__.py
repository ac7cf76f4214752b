"""The one path from an array, through a method, to its result."""
