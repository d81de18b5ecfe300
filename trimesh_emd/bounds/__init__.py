"""The plan that proves the upper bound and the potential that proves the lower."""
