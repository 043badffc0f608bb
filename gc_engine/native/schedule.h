/* Compiles a netlist into running order, in linear time. Every index is checked here, and never again. */
#ifndef GC_SCHEDULE_H
#define GC_SCHEDULE_H

#include <stdlib.h>

#include "engine.h"

enum { SCHEDULE_OK, SCHEDULE_INVALID, SCHEDULE_NO_MEMORY };

/* Enough independent ANDs to fill the AES units. A whole level at once would keep more wires alive. */
enum { STEP_ANDS = 8 };

#define UNREAD UINT32_MAX

typedef struct {
    int32_t is_and, a, b;
} netlist_gate;

typedef struct {
    const netlist_gate *gates;
    const int32_t *outputs;
    size_t gate_count, output_count, first_gate_wire;
} netlist;

static inline uint32_t later(uint32_t x, uint32_t y) { return x > y ? x : y; }
static inline uint32_t sooner(uint32_t x, uint32_t y) { return x < y ? x : y; }

static int netlist_is_valid(const netlist *net) {
    if (net->first_gate_wire < 2 || net->first_gate_wire > INT32_MAX) return 0;
    if (net->gate_count > INT32_MAX - net->first_gate_wire) return 0;
    for (size_t g = 0; g < net->gate_count; g++) {
        netlist_gate row = net->gates[g];
        if ((uint32_t)row.is_and > 1 || later(row.a, row.b) >= net->first_gate_wire + g) return 0;
    }
    for (size_t i = 0; i < net->output_count; i++)
        if ((uint32_t)net->outputs[i] >= net->first_gate_wire + net->gate_count) return 0;
    return 1;
}

/* Gives each AND the first step after its operands that has room, and each XOR the first step it could take.
   `ready` becomes the first step that may read each wire. `skip` jumps over full steps, with path halving. */
static void place_ands(const netlist *net, schedule *s, uint32_t *ready, uint32_t *skip) {
    s->step_count = 1;
    for (size_t g = 0; g < net->gate_count; g++) {
        netlist_gate row = net->gates[g];
        uint32_t at = later(ready[row.a], ready[row.b]);
        if (row.is_and) {
            for (; skip[at]; at += skip[at]) skip[at] += skip[at + skip[at]];
            if (++s->steps[at].ands == STEP_ANDS) skip[at] = 1;
            s->step_count = later(s->step_count, ++at + 1);
        }
        ready[net->first_gate_wire + g] = at;
    }
}

/* Moves each XOR towards the AND that follows it in the netlist, whose order keeps few wires alive, and drops
   those that nothing reads. `when` goes in as `ready` and comes out as each gate's own step, or UNREAD. */
static void place_xors(const netlist *net, schedule *s, uint32_t *when, uint32_t *deadline) {
    uint32_t following = s->step_count - 1;
    memset(deadline, 0xff, (net->first_gate_wire + net->gate_count) * sizeof *deadline);
    for (size_t i = 0; i < net->output_count; i++) deadline[net->outputs[i]] = following;
    for (size_t g = net->gate_count; g-- > 0;) {
        netlist_gate row = net->gates[g];
        size_t wire = net->first_gate_wire + g;
        if (row.is_and) {
            following = --when[wire];
        } else if (deadline[wire] == UNREAD) {
            when[wire] = UNREAD;
        } else {
            when[wire] = later(when[wire], sooner(deadline[wire], following));
            s->steps[when[wire]].xors++;
        }
        deadline[row.a] = sooner(deadline[row.a], when[wire]);
        deadline[row.b] = sooner(deadline[row.b], when[wire]);
    }
}

/* A counting sort by step, XORs first. The gates still name wires. */
static void sort_gates(const netlist *net, schedule *s, const uint32_t *when, uint32_t *next) {
    for (size_t i = 0; i < s->step_count; i++) {
        next[2 * i] = s->gate_count;
        next[2 * i + 1] = s->gate_count + s->steps[i].xors;
        s->gate_count += s->steps[i].xors + s->steps[i].ands;
    }
    for (size_t g = 0; g < net->gate_count; g++) {
        netlist_gate row = net->gates[g];
        uint32_t wire = net->first_gate_wire + g;
        if (when[wire] == UNREAD) continue;
        s->gates[next[2 * (size_t)when[wire] + row.is_and]++] = (gate){row.a, row.b, wire};
    }
}

/* Input i starts in slot 2 + i. A slot is free again after its wire's last reader, and the newest is reused. */
static void assign_slots(const netlist *net, schedule *s, uint32_t *slot, uint32_t *readers, uint32_t *spare) {
    size_t spares = 0;
    memset(readers, 0, (net->first_gate_wire + net->gate_count) * sizeof *readers);
    for (size_t i = 0; i < net->output_count; i++) readers[net->outputs[i]] = 1;
    readers[0] = readers[1] = 1;
    for (gate *g = s->gates; g < s->gates + s->gate_count; g++) readers[g->a]++, readers[g->b]++;
    for (size_t wire = 0; wire < net->first_gate_wire; wire++) slot[wire] = wire;
    s->slot_count = net->first_gate_wire;
    for (gate *g = s->gates; g < s->gates + s->gate_count; g++) {
        if (--readers[g->a] == 0) spare[spares++] = slot[g->a];
        if (--readers[g->b] == 0) spare[spares++] = slot[g->b];
        slot[g->out] = spares ? spare[--spares] : s->slot_count++;
        if (readers[g->out] == 0) spare[spares++] = slot[g->out];
        *g = (gate){slot[g->a], slot[g->b], slot[g->out]};
    }
    for (size_t i = 0; i < net->output_count; i++) s->output_slots[i] = slot[net->outputs[i]];
}

static void free_schedule(schedule *s) {
    free(s->gates);
    free(s->steps);
    free(s->output_slots);
    memset(s, 0, sizeof *s);
}

static int build_schedule(const netlist *net, schedule *s) {
    memset(s, 0, sizeof *s);
    if (!netlist_is_valid(net)) return SCHEDULE_INVALID;
    for (size_t g = 0; g < net->gate_count; g++) s->and_count += net->gates[g].is_and;
    size_t wires = net->first_gate_wire + net->gate_count, most_steps = s->and_count + 1;
    s->gates = calloc(net->gate_count + 1, sizeof *s->gates);
    s->steps = calloc(most_steps, sizeof *s->steps);
    s->output_slots = calloc(net->output_count + 1, sizeof *s->output_slots);
    uint32_t *by_wire = calloc(wires, 3 * sizeof *by_wire), *by_step = calloc(most_steps, 2 * sizeof *by_step);
    int allocated = s->gates && s->steps && s->output_slots && by_wire && by_step;
    if (allocated) {
        place_ands(net, s, by_wire, by_step);
        place_xors(net, s, by_wire, by_wire + wires);
        sort_gates(net, s, by_wire, by_step);
        assign_slots(net, s, by_wire, by_wire + wires, by_wire + 2 * wires);
    } else {
        free_schedule(s);
    }
    free(by_wire);
    free(by_step);
    return allocated ? SCHEDULE_OK : SCHEDULE_NO_MEMORY;
}

#endif
