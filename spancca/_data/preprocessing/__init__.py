"""Learn each view's centring, covariate effects, clipping and scaling."""
