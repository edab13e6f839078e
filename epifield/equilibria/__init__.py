"""Fixed points and thresholds, for any engine whose sites respond to their neighbours."""
