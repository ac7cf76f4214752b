"""Periodic electrical interference."""
