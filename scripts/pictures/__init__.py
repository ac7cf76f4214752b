"""The manual's pictures. Only images whose licence allows it are shown, each with its credit."""
