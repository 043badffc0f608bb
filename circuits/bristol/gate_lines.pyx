"""The gate lines of a Bristol file. The text is untrusted, so bounds checks stay on throughout."""

cimport cython
from libc.string cimport memcmp

import numpy as np

cdef enum:
    XOR = 0
    AND = 1
    OR = 2
    LOR = 3
    INV = 4
    NOT = 5
    EQ = 6
    EQW = 7
    MUX = 8
    MAND = 9
    UNKNOWN = 10
    UNWRITTEN = -1
    TOO_LARGE = 1 << 30

cdef tuple NAMES = (b"XOR", b"AND", b"OR", b"LOR", b"INV", b"NOT", b"EQ", b"EQW", b"MUX", b"MAND")


@cython.final
cdef class GateLines:
    """Turns the file's wire numbers into a `Circuit`'s. After a ValueError, `line` is the line at fault."""

    cdef readonly long long line
    cdef readonly long long count
    cdef long long declared
    cdef int next_wire
    cdef int[::1] renumbered  # one more than the new number, so that untouched memory means unwritten
    cdef long long[::1] fields
    cdef int[:, ::1] gates
    cdef Py_ssize_t filled

    def __init__(self, int gates, int wires, int input_bits):
        self.declared = gates
        self.next_wire = 2 + input_bits
        renumbered = np.zeros(wires, np.intc)
        renumbered[:input_bits] = np.arange(3, 3 + input_bits, dtype=np.intc)
        self.renumbered = renumbered

    def wires_from(self, int start):
        """The new numbers of the file's wires from `start` on, or -1 for those not written."""
        return np.asarray(self.renumbered)[start:] - 1

    def parse(self, long long first_line, bytes block):
        """The rows (op, a, b) for whole lines of upper-case text."""
        cdef const unsigned char[::1] text = block
        cdef Py_ssize_t at = 0, start, end, size
        cdef long long number
        self.fields = np.empty(len(block) // 2 + 1, np.longlong)
        self.gates = np.empty((len(block) // 4 + 1, 3), np.intc)  # OR has the most: 3 in 13 characters
        self.filled = 0
        self.line = first_line - 1
        while at < text.shape[0]:
            self.line += 1
            size = 0
            while True:
                while is_space(text[at]):
                    at += 1
                start, number = at, 0
                while c"0" <= text[at] <= c"9":
                    number = min(10 * number + (text[at] - c"0"), <long long>TOO_LARGE)
                    at += 1
                if at == start or not is_space(text[at]):
                    break
                self.fields[size] = number
                size += 1
            while text[at] != c"\n":
                at += 1
            end = at
            while end > start and is_space(text[end - 1]):
                end -= 1
            if size or end > start:
                self.add_line(kind_named(&text[start], end - start), size)
            at += 1
        return np.array(self.gates[:self.filled])

    cdef int add_line(self, int kind, Py_ssize_t size) except -1:
        cdef long long inputs, outputs, i
        cdef int operands = 3 if kind == MUX else 2 if kind < INV else 1
        if kind == UNKNOWN or size < 2:
            raise ValueError(
                "expected numbers that are not negative, then XOR, AND, OR, INV, MUX, EQ, EQW or MAND"
            )
        if self.count == self.declared:
            raise ValueError(f"the header declares only {self.declared:,} gates")
        self.count += 1
        inputs, outputs = self.fields[0], self.fields[1]
        if kind == MAND:
            if outputs == 0 or inputs != 2 * outputs:
                raise ValueError("MAND takes two inputs for each output, and has at least one output")
        elif outputs != 1 or inputs != operands:
            raise ValueError(f"a line for {NAMES[kind].decode()} starts with '{operands} 1'")
        if size != 2 + inputs + outputs:
            raise ValueError(f"the gate lists {size - 2} wires, which is not what its first two numbers say")

        if kind == EQ:
            if self.fields[2] > 1:
                raise ValueError("EQ assigns the constant 0 or 1")
            return self.write(3, self.fields[2])
        for i in range(2, 2 + inputs):
            self.fields[i] = self.read(i)
        if kind != MAND:
            return self.write(size - 1, self.lowered(kind, self.fields[2], self.fields[1 + min(inputs, 2)]))
        for i in range(outputs):
            self.write(2 + inputs + i, self.add_gate(AND, self.fields[2 + i], self.fields[2 + outputs + i]))
        return 0

    cdef inline int lowered(self, int kind, int a, int b) except -1:
        """The wire that holds a gate's result, made of XOR and AND."""
        cdef int differ
        if kind <= AND:
            return self.add_gate(kind, a, b)
        if kind == EQW:
            return a
        if kind == INV or kind == NOT:
            return self.add_gate(XOR, a, 1)
        differ = self.add_gate(XOR, a, b)
        if kind == MUX:  # the third wire chooses b if it is set, and otherwise a
            return self.add_gate(XOR, a, self.add_gate(AND, differ, self.fields[4]))
        return self.add_gate(XOR, differ, self.add_gate(AND, a, b))

    cdef inline int add_gate(self, int op, int a, int b) except -1:
        self.gates[self.filled, 0], self.gates[self.filled, 1], self.gates[self.filled, 2] = op, a, b
        self.filled += 1
        self.next_wire += 1
        return self.next_wire - 1

    cdef inline int look_up(self, Py_ssize_t field) except -2:
        if self.fields[field] >= self.renumbered.shape[0]:
            raise ValueError(f"a wire number is out of range: there are {len(self.renumbered):,} wires")
        return self.renumbered[self.fields[field]] - 1

    cdef inline int read(self, Py_ssize_t field) except -1:
        cdef int wire = self.look_up(field)
        if wire == UNWRITTEN:
            raise ValueError(f"wire {self.fields[field]} is read before it is written")
        return wire

    cdef inline int write(self, Py_ssize_t field, int wire) except -1:
        if self.look_up(field) != UNWRITTEN:
            raise ValueError(f"wire {self.fields[field]} is an input or has already been written")
        self.renumbered[self.fields[field]] = wire + 1
        return 0


cdef int kind_named(const unsigned char* word, Py_ssize_t length) except -1:
    cdef int kind
    cdef bytes name
    for kind in range(UNKNOWN):
        name = NAMES[kind]
        if len(name) == length and memcmp(word, <const char*>name, length) == 0:
            return kind
    return UNKNOWN


cdef inline bint is_space(unsigned char character) noexcept:
    return character == c" " or character == c"\t"
