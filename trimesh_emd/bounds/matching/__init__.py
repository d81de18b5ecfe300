"""The greedy matcher: affine maps between pieces of two nearby shapes of one dimension."""
