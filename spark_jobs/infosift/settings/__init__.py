"""Every setting, and the flags, form fields and pipeline files that fill them."""
