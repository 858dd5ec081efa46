package wasm

import "encoding/binary"

// dispatch is how Go's compiler writes a function's jumps, Wasm having no goto:
//
//	loop
//	  block block ... local.get $next  br_table ... end
//	    ... i32.const 7  local.set $next  br $loop ...
//
// Every "if" thus burns fuel and jumps through a table. Where the table would lead
// forward, a branch straight to that block does the same. A jump back still passes
// the top of the loop, and so the meter.
//
// Blocks are known by their depth, which is 1 for the outermost in a function.
type dispatch struct {
	loop   uint64   // its depth, or 0 if there is no dispatch
	next   uint64   // the local
	labels []uint64 // the last is the default
	table  uint64   // the depth at the br_table
	open   uint64   // the deepest of the blocks around the br_table that has not ended
}

// readDispatch looks ahead, from the start of the body of a loop with no values.
// It also returns where the local is read.
func readDispatch(r reader, depth uint64) (d dispatch, at int) {
	d = dispatch{loop: depth, table: depth}
	for r.skip(opBlock, emptyBlock) {
		d.table++
	}
	if at = r.pos; !r.skip(opLocalGet) {
		return dispatch{}, 0
	}
	if d.next = r.number(); !r.skip(opBrTable) {
		return dispatch{}, 0
	}
	r.each(func() { d.labels = append(d.labels, r.number()) })
	d.labels, d.open = append(d.labels, r.number()), d.table
	return d, at
}

// target returns the block to which the table sends n, if that is ahead and inside the loop.
func (d *dispatch) target(n uint64) (depth uint64, ok bool) {
	if d.loop == 0 {
		return 0, false
	}
	label := d.labels[min(n, uint64(len(d.labels)-1))]
	if label >= d.table-d.loop {
		return 0, false
	}
	depth = d.table - label
	return depth, depth <= d.open
}

// entry returns code that spares the table for 0, with which every call begins.
func (d *dispatch) entry() []byte {
	if _, ok := d.target(0); !ok {
		return nil
	}
	return withIndex(append(withIndex(nil, opLocalGet, d.next), opI32Eqz), opBrIf, d.labels[0])
}

// shortcut looks ahead from after "i32.const n". If a jump forward follows, it returns
// the label to put in place of the bytes from one position to another.
func (d *dispatch) shortcut(r reader, n, depth uint64) (label []byte, from, to int) {
	target, ok := d.target(n)
	if !ok || !r.skip(opLocalSet) || r.number() != d.next || !r.skip(opBr) {
		return nil, 0, 0
	}
	if from = r.pos; r.number() != depth-d.loop || r.err != nil {
		return nil, 0, 0
	}
	return binary.AppendUvarint(nil, depth-target), from, r.pos
}
