"""A run's plan and folder, the catalogue of its stages, and the ways to start them."""
