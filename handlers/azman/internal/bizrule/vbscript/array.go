package vbscript

import "slices"

const maxDimensions = 60

// array is kept with its first index varying fastest, so that ReDim Preserve only
// cuts or extends items. One from "Dim a()" has no sizes.
type array struct {
	sizes []int
	items []Value
	fixed bool // declared with bounds, so it cannot be resized or replaced
}

func (m *machine) newArray(sizes []int) *array {
	count := min(len(sizes), 1)
	for _, size := range sizes {
		if size < 0 {
			raise(errSubscript)
		}
		// Past any memory limit, without overflowing.
		count = int(min(int64(count)*int64(size), 1<<30))
	}
	m.allocate(count+1+len(sizes)/4, valueSize)
	return &array{sizes: sizes, items: make([]Value, count)}
}

// own returns v for keeping in a variable or element. Arrays are values, so one is copied.
func (m *machine) own(v Value) Value {
	if v.kind == KindArray {
		source := v.array
		v.array = m.newArray(source.sizes)
		for i, item := range source.items {
			v.array.items[i] = m.own(item)
		}
	}
	return v
}

func (m *machine) element(a *array, indexes []Value) *Value {
	if len(indexes) != len(a.sizes) || len(indexes) == 0 {
		raise(errSubscript)
	}
	at := 0
	for i, index := range slices.Backward(indexes) {
		n := m.toInt(index)
		if n < 0 || n >= a.sizes[i] {
			raise(errSubscript)
		}
		at = at*a.sizes[i] + n
	}
	return &a.items[at]
}

func (m *machine) redim(v *Value, sizes []int, preserve bool) {
	old := v.array
	if old != nil && old.fixed {
		raise(errFixedArray)
	}
	if !preserve || old == nil || len(old.sizes) == 0 {
		*v = Value{kind: KindArray, array: m.newArray(sizes)}
		return
	}
	last := len(sizes) - 1
	if len(old.sizes) != len(sizes) || !slices.Equal(old.sizes[:last], sizes[:last]) {
		raise(errSubscript)
	}
	// Growing a list by one in a loop is the usual way to build it, so leave room.
	if size := sizes[0]; last == 0 && size >= len(old.items) {
		if size > cap(old.items) {
			room := size + size/4
			m.allocate(room, valueSize)
			old.items = append(make([]Value, 0, room), old.items...)
		}
		old.sizes, old.items = sizes, old.items[:size]
		return
	}
	resized := m.newArray(sizes)
	copy(resized.items, old.items)
	v.array = resized
}

func (m *machine) erase(v *Value) {
	switch {
	case v.kind != KindArray:
		raise(errMismatch)
	case v.array.fixed:
		m.work(len(v.array.items))
		clear(v.array.items)
	default:
		v.array = &array{}
	}
}

// list returns the items of an array of one dimension.
func list(v Value) []Value {
	if v.kind != KindArray || len(v.array.sizes) > 1 {
		cannotConvert(v)
	}
	return v.array.items
}
