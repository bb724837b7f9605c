"""One module per task of the DAG, each with a `run(run, engine)`, and what they share."""
