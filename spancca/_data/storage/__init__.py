"""Tables in memory, in files and on clusters, and one pass over any of them."""
