-- What wrk sends, and how it checks the answers. load.rs sets the variables.
-- In AUTHORIZATION and BODY, {} stands for a line of the file ITEMS.
local mode, expected = os.getenv("MODE"), os.getenv("EXPECTED")
local requests, sent, threads = {}, 0, {}
wrong, shed = 0, 0

local function build(item)
  local headers = { Authorization = os.getenv("AUTHORIZATION"):gsub("{}", item) }
  local body = os.getenv("BODY"):gsub("{}", item)
  if body == "" then
    return wrk.format(os.getenv("METHOD"), nil, headers)
  end
  headers["Content-Type"] = "application/x-www-form-urlencoded"
  return wrk.format(os.getenv("METHOD"), nil, headers, body)
end

function setup(thread)
  table.insert(threads, thread)
end

function init()
  for item in io.lines(os.getenv("ITEMS")) do
    table.insert(requests, build(item))
  end
end

function request()
  sent = sent + 1
  if mode == "cycle" then
    return requests[sent % #requests + 1]
  end
  -- Each is sent once. If they run out, the run fails.
  return requests[sent] or build("exhausted")
end

-- Without this function wrk still counts every status from 400 up, which is all that a verification says.
if expected ~= "" then
  function response(status, headers, body)
    if status == 503 and headers["retry-after"] then
      shed = shed + 1
    elseif status < 400 and not body:find(expected, 1, true) then
      wrong = wrong + 1
    elseif mode == "chain" and status == 200 then
      table.insert(requests, build(body:match('"refresh_token":"([^"]+)"')))
    end
  end
end

function done(summary, latency)
  local errors, thread = summary.errors, threads[1]
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout + thread:get("wrong")
  io.write(string.format("result %d %d %d %d %d %d\n",
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99), failed, thread:get("shed")))
end
