"""Where a function of one shard runs: on Spark executors, or on threads in this process."""
