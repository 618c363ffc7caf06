"""The semidefinite relaxation, and the certificates that come from its dual."""

from faircast.methods.sdp import program as program  # TEMPORARY
