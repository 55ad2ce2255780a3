"""Choose variables: the s largest entries of a vector, or the best of all supports."""
