"""Several components in turn: search, certify, deflate, and search again."""
