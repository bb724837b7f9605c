"""From files as people have them to typed rows."""
