"""Typed rows, as the stages see them."""
