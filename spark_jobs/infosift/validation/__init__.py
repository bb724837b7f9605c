"""The profile and the expectations: the work behind the stage `validate`."""
