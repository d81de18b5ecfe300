"""The refinement loop, the paper's rule, exact L1, and the result."""
