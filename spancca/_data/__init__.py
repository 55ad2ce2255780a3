"""From the caller's inputs to centred views: reading, aligning, preprocessing and scoring."""
