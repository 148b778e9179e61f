"""Landscapes, and the kernels that turn distance into movement and synchrony."""
