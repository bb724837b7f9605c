"""The search across shards: the work behind the stage `redundancy`."""
