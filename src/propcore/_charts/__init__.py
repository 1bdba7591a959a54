"""Attribute control charts and capability reports."""
