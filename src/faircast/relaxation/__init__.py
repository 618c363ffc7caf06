"""The semidefinite relaxation, and the certificates that come from its dual."""
