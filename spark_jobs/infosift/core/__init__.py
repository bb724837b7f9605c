"""The algorithms, over plain arrays: no files, no Spark, no Airflow."""
