"""The public functions for two views. They check the arguments, and hand over to the core."""
