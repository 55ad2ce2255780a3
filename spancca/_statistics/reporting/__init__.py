"""The figures of a validation, what they allow one to say, and its paragraph and table."""
