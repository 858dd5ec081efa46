package wasm

import "encoding/binary"

// tank is the fuel that a guest gets at each visit to the host. A function call or
// a turn of a loop burns one unit, and more in a long function; bulk memory burns
// one for each 64 bytes. That makes a visit about every tenth of a millisecond.
const tank = 30_000

// The instructions that the meter writes, or must look at.
const (
	opBlock     = 0x02
	opLoop      = 0x03
	opIf        = 0x04
	opEnd       = 0x0b
	opBr        = 0x0c
	opBrIf      = 0x0d
	opBrTable   = 0x0e
	opCall      = 0x10
	opLocalGet  = 0x20
	opLocalSet  = 0x21
	opGlobalGet = 0x23
	opGlobalSet = 0x24
	opI32Const  = 0x41
	opI32Eqz    = 0x45
	opI32LtS    = 0x48
	opI32Sub    = 0x6b
	opI32ShrU   = 0x76
	opBulk      = 0xfc
	opVector    = 0xfd

	emptyBlock = 0x40
)

func withIndex(out []byte, op byte, index uint64) []byte {
	return binary.AppendUvarint(append(out, op), index)
}

// burn returns the code that takes an amount, which the given code pushes, from the
// fuel, and visits the host if none is left.
func (w *rewriter) burn(amount []byte) []byte {
	fuel := w.globals
	out := append(withIndex(nil, opGlobalGet, fuel), amount...)
	out = withIndex(append(out, opI32Sub), opGlobalSet, fuel)
	out = append(withIndex(out, opGlobalGet, fuel), opI32Const, 0, opI32LtS, opIf, emptyBlock)
	out = withIndex(appendSigned(append(out, opI32Const), tank), opGlobalSet, fuel)
	out = withIndex(append(out, opI32Const, 0, opI32Const, 0), opCall, uint64(w.read))
	return append(out, opEnd)
}

// burnBulk is [rewriter.burn] for the length on top of the stack, which it leaves there.
func (w *rewriter) burnBulk() []byte {
	scratch := w.globals + 1
	out := withIndex(withIndex(nil, opGlobalSet, scratch), opGlobalGet, scratch)
	return append(out, w.burn(append(withIndex(nil, opGlobalGet, scratch), opI32Const, 6, opI32ShrU))...)
}

func (w *rewriter) code() []byte {
	count := w.number()
	out := binary.AppendUvarint(make([]byte, 0, (w.end-w.pos)*9/8), count)
	bulk := w.burnBulk()
	var body []byte
	for ; count > 0 && w.err == nil; count-- {
		w.sized(func() { body = w.function(body[:0], bulk) })
		out = append(binary.AppendUvarint(out, uint64(len(body))), body...)
	}
	return out
}

func (w *rewriter) function(out, bulk []byte) []byte {
	step := w.burn(appendSigned([]byte{opI32Const}, uint32(1+(w.end-w.pos)/4096)))
	copied := w.pos
	insert := func(at int, code []byte) {
		out, copied = append(append(out, w.data[copied:at]...), code...), at
	}
	w.each(func() { // the locals
		w.number()
		w.valueType()
	})
	if !startsWithLoop(w.reader) {
		insert(w.pos, step)
	}
	var jumps dispatch
	var depth uint64
	for small := false; w.more(); {
		start := w.pos
		op := w.byte()
		switch op {
		case opBlock, opIf:
			w.blockType()
			depth++
		case opEnd:
			depth--
			jumps.open = min(jumps.open, depth)
		case opLoop:
			w.blockType()
			depth++
			insert(w.pos, step)
			if w.err == nil && w.data[start+1] == emptyBlock {
				if found, at := readDispatch(w.reader, depth); found.loop > 0 {
					jumps = found
					insert(at, jumps.entry())
				}
			}
		case opBulk:
			if w.bulkOperands() && !small {
				insert(start, bulk)
			}
		case opI32Const:
			// Compilers copy small values with a constant length, which need no meter.
			n := w.number()
			if small = false; w.data[w.pos-1]&0x40 != 0 { // negative
				continue
			}
			small = n < 1024
			if label, from, to := jumps.shortcut(w.reader, n, depth); label != nil {
				insert(from, label)
				copied = to
			}
			continue
		default:
			w.operands(op)
		}
		small = false
	}
	insert(w.pos, nil)
	return out
}

// startsWithLoop reports whether a function goes straight into a loop, as most of Go's
// do. The loop's step then counts the call.
func startsWithLoop(r reader) bool {
	if r.skip(opGlobalGet, 0, opLocalSet) {
		r.number()
	}
	r.skip(opBlock, emptyBlock)
	return r.skip(opLoop)
}

func (w *rewriter) blockType() {
	switch {
	case w.more() && w.data[w.pos] == emptyBlock:
		w.byte()
	case w.more() && w.data[w.pos]&0xc0 == 0x40: // negative: a type, not a type's index
		w.valueType()
	default:
		w.number()
	}
}

// operands skips what follows an instruction's first byte.
func (w *rewriter) operands(op byte) {
	switch {
	case op <= 0x01, op == 0x05, op == 0x0f, op == 0x1a, op == 0x1b, op >= 0x45 && op <= 0xc4, op == 0xd1:
	case op == opBr, op == opBrIf, op == opCall, op >= 0x20 && op <= 0x22, op == 0x25, op == 0x26, op == 0x3f, op == 0x40, op == 0x42, op == 0xd2:
		w.number()
	case op == opGlobalGet, op == opGlobalSet:
		// An index past the guest's own globals would now reach the fuel.
		if index := w.number(); index >= w.globals {
			w.failf("there is no global %d", index)
		}
	case op == opBrTable:
		w.each(func() { w.number() })
		w.number()
	case op == 0x11, op >= 0x28 && op <= 0x3e: // call_indirect, loads and stores
		w.number()
		w.number()
	case op == 0x1c: // select with types
		w.each(w.valueType)
	case op == 0x43:
		w.take(4)
	case op == 0x44:
		w.take(8)
	case op == 0xd0: // ref.null
		w.valueType()
	case op == opVector:
		w.vectorOperands()
	default:
		w.failf("the instruction 0x%02x is not part of WebAssembly 2.0", op)
	}
}

// bulkOperands reports whether the instruction's time grows with a length.
func (w *rewriter) bulkOperands() bool {
	switch op := w.number(); op {
	case 0, 1, 2, 3, 4, 5, 6, 7: // saturating conversions
		return false
	case 9, 13, 16: // data.drop, elem.drop, table.size
		w.number()
		return false
	case 11, 17: // memory.fill, table.fill
		w.number()
	case 8, 10, 12, 14: // init and copy, of memory and tables
		w.number()
		w.number()
	case 15:
		w.failf("a plugin may not use table.grow, which would escape limits.memory")
	default:
		w.failf("the instruction 0xfc %d is not part of WebAssembly 2.0", op)
	}
	return true
}

func (w *rewriter) vectorOperands() {
	start := w.pos
	op := w.number()
	// wazero reads only the number's first byte, and the second, if it is 1, as a nop.
	if size := w.pos - start; op > 0xff || size > 1 && op < 0x80 || size > 2 {
		w.failf("the instruction 0xfd %d is not part of WebAssembly 2.0", op)
	}
	switch {
	case op <= 11, op == 92, op == 93: // loads and stores
		w.number()
		w.number()
	case op == 12, op == 13: // v128.const, i8x16.shuffle
		w.take(16)
	case op >= 21 && op <= 34: // a lane
		w.byte()
	case op >= 84 && op <= 91: // a load or store, and a lane
		w.number()
		w.number()
		w.byte()
	}
}
