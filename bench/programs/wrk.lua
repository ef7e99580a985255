-- Arguments: the method, how many requests to pipeline, the body. Prints the figures as JSON.
function init(args)
  local body = args[3] ~= "" and args[3] or nil
  batch = string.rep(wrk.format(args[1], nil, nil, body), tonumber(args[2]))
end

function request()
  return batch
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"microseconds":%d,"p99":%d,"errors":%d,"refusals":%d}\n', summary.requests,
    summary.duration, latency:percentile(99), e.connect + e.read + e.write + e.timeout, e.status))
end
