-- Makes wrk send the requests of a file in turn. Each line is a token, a path and, for a POST, a body, between tabs.

---@type string[]
local requests = {}
local sent = 0

---@param arguments string[]
function init(arguments)
  for line in io.lines(arguments[1]) do
    local token, path, body = line:match("([^\t]*)\t([^\t]*)\t(.*)")
    local headers = { Authorization = "Bearer " .. token, Prefer = "wait=30" }
    requests[#requests + 1] = wrk.format(body == "" and "GET" or "POST", path, headers, body ~= "" and body or nil)
  end
end

---@return string
function request()
  sent = sent + 1
  return requests[1 + sent % #requests]
end

---@param summary table
---@param latency userdata
function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests, failed, summary.duration, latency:percentile(50), latency:percentile(99))
end
