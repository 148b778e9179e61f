"""What every layer shares: errors, validated settings, limits and compiled kernels."""
