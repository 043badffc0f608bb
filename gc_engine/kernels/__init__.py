"""The Cython drivers of the C kernels in `gc_engine/native`. Internal."""
