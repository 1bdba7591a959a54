"""Exact unconditional tests."""
