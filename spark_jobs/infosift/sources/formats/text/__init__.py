"""Formats made of lines."""
