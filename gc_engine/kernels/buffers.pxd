from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline void *start(array, int flags=PyBUF_SIMPLE) except? NULL:
    """Where a contiguous array's memory begins. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, flags)
    cdef void *address = view.buf
    PyBuffer_Release(&view)
    return address
