from gc_engine.kernels.engine cimport aes_path, tweak_source


cdef class Cipher:
    # Other native code may call `kernels.hash(tweaks, ...)` and `kernels.expand(...)` without the GIL.
    cdef const aes_path *kernels
    cdef tweak_source *tweaks
    cdef bytearray _memory
