"""The semidefinite relaxation and its certificates, which bounds and baselines share."""
