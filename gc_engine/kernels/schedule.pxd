from gc_engine.kernels.engine cimport schedule


cdef class Schedule:
    cdef schedule compiled
    cdef readonly tuple inputs, outputs


cpdef Schedule schedule_of(circuit)
