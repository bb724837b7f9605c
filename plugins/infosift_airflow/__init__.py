"""The Airflow parts of infosift. Importing them loads no Spark, numba or Great Expectations."""
