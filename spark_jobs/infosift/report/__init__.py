"""Results for people: plain tables and the HTML report."""
