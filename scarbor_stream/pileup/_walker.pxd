from scarbor_stream.pileup._read cimport Read


cdef class Sink:
    cdef int add(self, const Read *read) except -1 nogil
