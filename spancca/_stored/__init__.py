"""Open what earlier releases pickled: find classes that moved, and add the fields that are new."""
