"""A centred and scaled table, seen only through its products."""
