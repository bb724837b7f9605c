"""What the scikit-learn and Spark ML estimators are made of."""
