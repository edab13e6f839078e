"""The neighbour kernel: gathers over degree buckets, with sweep points or runs last."""
