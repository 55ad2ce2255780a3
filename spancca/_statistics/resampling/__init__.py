"""What all statistics share: splits, a fit on one fold, and running many such fits."""
