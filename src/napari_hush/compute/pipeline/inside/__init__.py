"""Looking inside a method while it works."""
