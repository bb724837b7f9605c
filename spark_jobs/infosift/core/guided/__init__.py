"""The criterion `guided`: counting proposes candidates, and two small models decide."""
