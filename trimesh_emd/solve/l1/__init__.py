"""The exact distance from points to segments under the L1 metric."""
