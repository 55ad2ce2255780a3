"""What a test needs beside its statistic: moving views by chance, and removing a found link."""
