"""What only an outcome needs: its error, its steps of tuning, and its part of a validation."""
