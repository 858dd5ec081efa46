// What a freestanding C guest needs in place of libc and a protobuf library: the
// host's three functions, an arena, and protobuf's wire format. See docs/abi.md.
#include <stddef.h>
#include <stdint.h>

#define IMPORT(name) __attribute__((import_module("azbridge"), import_name(name)))
IMPORT("read") void host_read(void *into, uint32_t size);
IMPORT("reply") void host_reply(const void *data, uint32_t size);
IMPORT("call") uint32_t host_call(const void *data, uint32_t size);

typedef struct {
  const uint8_t *at;
  uint32_t size;
} bytes;

#define TEXT(literal) ((bytes){(const uint8_t *)literal, sizeof literal - 1})
#define EMPTY TEXT("")

// Memory is handed out upwards from arena, and freed by moving arena back.
extern uint8_t __heap_base;
static uint8_t *arena = &__heap_base;

static void *allocate(uint64_t size) {
  uint64_t end = (uintptr_t)arena + ((size + 7) & ~7ull);
  uint64_t pages = end / 65536 + 1, have = __builtin_wasm_memory_size(0);
  if (pages > have && (pages > 65535 || __builtin_wasm_memory_grow(0, pages - have) == (size_t)-1))
    __builtin_trap(); // limits.memory is used up
  void *start = arena;
  arena = (uint8_t *)(uintptr_t)end;
  return start;
}

// fetch reads the message that the host has ready.
static bytes fetch(uint32_t size) {
  uint8_t *data = allocate(size);
  host_read(data, size);
  return (bytes){data, size};
}

static int equal(bytes a, bytes b) {
  if (a.size != b.size) return 0;
  for (uint32_t i = 0; i < a.size; i++)
    if (a.at[i] != b.at[i]) return 0;
  return 1;
}

static bytes join_all(const bytes *parts, size_t count) {
  uint64_t size = 0;
  for (size_t i = 0; i < count; i++) size += parts[i].size;
  uint8_t *out = allocate(size), *at = out;
  for (size_t i = 0; i < count; at += parts[i++].size) __builtin_memcpy(at, parts[i].at, parts[i].size);
  return (bytes){out, size};
}

#define JOIN(...) join_all((bytes[]){__VA_ARGS__}, sizeof((bytes[]){__VA_ARGS__}) / sizeof(bytes))

static bytes decimal(uint32_t n) {
  uint8_t *end = (uint8_t *)allocate(10) + 10, *at = end;
  do *--at = '0' + n % 10;
  while (n /= 10);
  return (bytes){at, end - at};
}

// Writing. A message is its fields, joined.

static bytes varint(uint64_t n) {
  uint8_t *out = allocate(10);
  uint32_t size = 0;
  for (; n >= 0x80; n >>= 7) out[size++] = n | 0x80;
  out[size++] = n;
  return (bytes){out, size};
}

static bytes number_field(uint32_t number, uint64_t value) { return JOIN(varint(number << 3), varint(value)); }

static bytes field(uint32_t number, bytes value) { return JOIN(varint(number << 3 | 2), varint(value.size), value); }

// Reading. The host's messages are well formed, so anything else traps.

static bytes take(bytes *from, uint64_t size) {
  if (size > from->size) __builtin_trap();
  bytes part = {from->at, size};
  from->at += size, from->size -= size;
  return part;
}

static uint64_t take_varint(bytes *from) {
  uint64_t n = 0;
  for (int shift = 0;; shift += 7) {
    uint8_t byte = *take(from, 1).at;
    n |= (uint64_t)(byte & 0x7f) << (shift & 63);
    if (byte < 0x80) return n;
  }
}

// next takes fields from a message up to the next string or message with the given
// number, and returns it. If there is none, its .at is null.
static bytes next(bytes *message, uint32_t number) {
  while (message->size > 0) {
    uint64_t tag = take_varint(message);
    switch (tag & 7) {
    case 0: take_varint(message); break;
    case 1: take(message, 8); break;
    case 5: take(message, 4); break;
    case 2: {
      bytes value = take(message, take_varint(message));
      if (tag >> 3 == number) return value;
      break;
    }
    default: __builtin_trap();
    }
  }
  return (bytes){0, 0};
}

static bytes find(bytes message, uint32_t number) { return next(&message, number); }
