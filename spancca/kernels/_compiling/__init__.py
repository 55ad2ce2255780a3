"""How kernels are compiled, cached, launched on threads and called by address."""
