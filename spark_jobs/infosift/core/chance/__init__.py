"""Telling a feature's link with the label from chance."""
