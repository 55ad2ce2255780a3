"""Notice what else may explain a finding, such as a confounder, a copied column or a trend."""
