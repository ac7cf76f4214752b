"""Non-local means, with examples and across scales (Ebrahimi and Vrscay, 2008)."""
