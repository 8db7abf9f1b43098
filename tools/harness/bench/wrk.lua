-- Sends one request over and over, and ends with a line of JSON.
--   BENCH_METHOD, BENCH_BODY   the request; its headers are wrk's -H options
--   BENCH_SUBJECTS             a file of tokens, each of which is sent once as X-Subject-Token
--   BENCH_PAUSE_MS             how long a connection waits between its requests
--   BENCH_NUMBERED             if set, each request has its own number in place of <number> in the body
--   BENCH_IDS                  with that, words that are appended to the path in turn

wrk.method = os.getenv("BENCH_METHOD")
wrk.body = os.getenv("BENCH_BODY")

local pause = tonumber(os.getenv("BENCH_PAUSE_MS") or "")
if pause then
  function delay() return pause end
end

local subjects = os.getenv("BENCH_SUBJECTS")
if subjects then
  local next_subject, head
  function init()
    next_subject = io.lines(subjects)
    head = wrk.format():sub(1, -3) .. "X-Subject-Token: "
  end
  local ran_out = false
  function request()
    local subject = not ran_out and next_subject()
    ran_out = not subject
    -- An answer of 404 makes the run fail, which is better than to repeat a token in silence.
    return head .. (subject or "ran-out-of-tokens") .. "\r\n\r\n"
  end
end

if os.getenv("BENCH_NUMBERED") then
  local number, ids = 0, {}
  for id in (os.getenv("BENCH_IDS") or ""):gmatch("%S+") do ids[#ids + 1] = id end
  function request()
    number = number + 1
    local id = #ids > 0 and ids[number % #ids + 1] or ""
    return wrk.format(nil, wrk.path .. id, nil, (wrk.body:gsub("<number>", number)))
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"answers": %d, "refused": %d, "broken": %d, "bytes": %d, "seconds": %f, "p50": %f, "p99": %f}',
    summary.requests, errors.status, errors.connect + errors.read + errors.write + errors.timeout,
    summary.bytes, summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
