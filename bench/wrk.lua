-- Sends a file's requests in turn, and checks that every reply holds one mark.
-- Its arguments are the file, whose requests each end in a zero byte, the mark, and where to begin.
local requests, mark, sent = {}, nil, 0
local threads = {}

function setup(thread) table.insert(threads, thread) end

function init(args)
  local file = assert(io.open(args[1], "rb"))
  local all, from = file:read("*a"), 1
  file:close()
  while from <= #all do
    local stop = all:find("\0", from, true)
    table.insert(requests, all:sub(from, stop - 1))
    from = stop + 1
  end
  mark, sent = args[2], tonumber(args[3])
  print("ready")
  io.stdout:flush()
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status, _, body)
  if status ~= 200 or not (body or ""):find(mark, 1, true) then
    wrong = status .. " " .. (body or "")
  end
end

function done(summary, latency)
  local lost = summary.errors.connect + summary.errors.read + summary.errors.write + summary.errors.timeout
  print("result", summary.requests, summary.duration, latency:percentile(50), latency:percentile(99), lost, threads[1]:get("wrong") or "")
end
