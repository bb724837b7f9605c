"""Airflow, Spark and Java on one machine."""
