// An example plugin: a guard that refuses the subjects in its file "list".
// The numbers are those of the fields in abi.proto.
#include "wire.h"

enum { ERROR = 1, MANIFEST = 2, OPEN = 3, HANDLE = 4, CLOSE = 7 }; // Call and Reply
enum { HOST_FILE = 2, HOST_CANONICAL = 7 };                       // HostCall and HostReply
enum { DENY = 1, ABSTAIN = 2 };

// A hash table that is never more than half full. A slot is free if its line is 0.
typedef struct {
  bytes name;
  uint32_t line;
} ban;
static ban *bans;
static uint32_t slots;
static bytes list_name;

static ban *slot_for(bytes name) {
  uint32_t hash = 2166136261;
  for (uint32_t i = 0; i < name.size; i++) hash = (hash ^ name.at[i]) * 16777619;
  ban *slot = bans + hash % slots;
  while (slot->line && !equal(slot->name, name)) slot = bans + (slot - bans + 1) % slots;
  return slot;
}

static bytes failure(bytes message) { return field(ERROR, field(1, message)); }

static bytes ask_host(uint32_t method, bytes argument) {
  uint8_t *mark = arena;
  bytes call = field(method, argument);
  uint32_t size = host_call(call.at, call.size);
  arena = mark;
  return fetch(size);
}

static bytes manifest(void) {
  return field(MANIFEST, JOIN(number_field(1, 1), // the ABI's version
                              field(2, TEXT("banlist")), field(3, TEXT("1.0.0")),
                              field(4, TEXT("Refuses the subjects in a list")), field(5, TEXT("guard")),
                              number_field(6, 2))); // of a request, only the subject
}

static int starts_with(bytes text, bytes start) {
  return text.size >= start.size && equal((bytes){text.at, start.size}, start);
}

// take_line returns the next line, with no spaces at its ends.
static bytes take_line(bytes *text) {
  uint32_t size = 0;
  while (size < text->size && text->at[size] != '\n' && text->at[size] != '\r') size++;
  bytes line = take(text, size);
  if (text->size && *text->at == '\r') take(text, 1);
  if (text->size && *text->at == '\n') take(text, 1);
  if (starts_with(line, TEXT("\xef\xbb\xbf"))) take(&line, 3); // joined files have byte-order marks inside
  while (line.size && *line.at <= ' ') take(&line, 1);
  while (line.size && line.at[line.size - 1] <= ' ') line.size--;
  return line;
}

// is_utf8 tells UTF-8 from UTF-16 and from the Windows code pages.
static int is_utf8(bytes text) {
  uint32_t owed = 0; // continuation bytes
  for (uint32_t i = 0; i < text.size; i++) {
    uint8_t byte = text.at[i];
    if (byte == 0 || byte > 0xf4 || (owed > 0) != ((byte & 0xc0) == 0x80)) return 0;
    owed = owed ? owed - 1 : (byte >= 0xc0) + (byte >= 0xe0) + (byte >= 0xf0);
  }
  return owed == 0;
}

// take_name drops a name's quotes. It refuses a line that holds more, such as a comment
// or a grid-mapfile's account: taken whole, that line would ban nobody.
static int take_name(bytes *line) {
  int quoted = *line->at == '"';
  if (starts_with(*line, TEXT("“")) || (quoted && (line->size < 3 || line->at[line->size - 1] != '"'))) return 0;
  if (quoted) line->at++, line->size -= 2;
  for (uint32_t i = 1; !quoted && i < line->size; i++)
    if (line->at[i] == '#' && line->at[i - 1] <= ' ') return 0;
  return 1;
}

static bytes open_list(bytes open) {
  bytes config = find(open, 1);
  if (config.size && !equal(config, TEXT("{}")) && !equal(config, TEXT("null")))
    return failure(TEXT("banlist has no settings"));
  bytes reply = ask_host(HOST_FILE, TEXT("list"));
  if (find(reply, ERROR).at) return field(ERROR, find(reply, ERROR));
  bytes file = find(reply, HOST_FILE), text = find(file, 2);
  list_name = find(file, 1);

  // A list read in the wrong encoding would ban nobody.
  if (!is_utf8(text)) return failure(JOIN(list_name, TEXT(": save the file as UTF-8")));

  slots = 1;
  for (bytes rest = text; rest.size; take_line(&rest)) slots += 2;
  bans = allocate((uint64_t)slots * sizeof *bans);
  __builtin_memset(bans, 0, slots * sizeof *bans);
  for (uint32_t line = 1; text.size; line++) {
    bytes name = take_line(&text);
    if (!name.size || *name.at == '#') continue;
    if (!take_name(&name))
      return failure(JOIN(list_name, TEXT(":"), decimal(line), TEXT(": want one name, bare or in straight double quotes, and nothing after it")));
    // A distinguished name has many spellings, and a ban must cover them all.
    reply = ask_host(HOST_CANONICAL, name);
    if (find(reply, ERROR).at) return field(ERROR, find(reply, ERROR));
    name = find(reply, HOST_CANONICAL);
    *slot_for(name) = (ban){name, line};
  }
  return field(OPEN, EMPTY);
}

static bytes handle(bytes request) {
  if (!bans) return failure(TEXT("banlist is not open"));
  uint32_t line = slot_for(find(find(request, 2), 3))->line; // by subject.canonical
  bytes verdict = number_field(1, ABSTAIN);
  if (line)
    verdict = JOIN(number_field(1, DENY),
                   field(3, JOIN(TEXT("the subject is banned at "), list_name, TEXT(":"), decimal(line))));
  verdict = field(2, verdict);

  uint32_t actions = 0;
  while (next(&request, 4).at) actions++;
  bytes *verdicts = allocate((uint64_t)actions * sizeof *verdicts);
  for (uint32_t i = 0; i < actions; i++) verdicts[i] = verdict;
  return field(HANDLE, join_all(verdicts, actions));
}

__attribute__((export_name("azbridge_v1"))) void serve(uint32_t size) {
  uint8_t *mark = arena;
  bytes call = fetch(size), reply;
  if (find(call, HANDLE).at) reply = handle(find(call, HANDLE));
  else if (find(call, MANIFEST).at) reply = manifest();
  else if (find(call, CLOSE).at) reply = EMPTY;
  else if (find(call, OPEN).at) reply = open_list(find(call, OPEN)), mark = arena; // the list stays
  else reply = failure(TEXT("banlist does not have that method"));
  host_reply(reply.at, reply.size);
  arena = mark;
}
