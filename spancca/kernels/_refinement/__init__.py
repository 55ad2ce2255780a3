"""What the race from starts to optima does for each candidate: judging it, and regression."""
