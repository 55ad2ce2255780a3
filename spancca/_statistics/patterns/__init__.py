"""Find, test and report every distinct link between two views."""
