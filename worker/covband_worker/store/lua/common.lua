-- The store's keys. Times are milliseconds on the store's own clock, so no other clock has to agree with it.
local QUEUED = 'covband:queued'        -- job ids by time of submission
local RUNNING = 'covband:running'      -- job ids by the end of their lease
local EXPIRING = 'covband:expiring'    -- "<job id>:<owner>" by time of expiry
local CALLBACKS = 'covband:callbacks'  -- job ids by the time of the next delivery
local TURNS = 'covband:turns'          -- owners with queued jobs, by their last start
local STARTS = 'covband:starts'        -- each owner's last start, in microseconds
local TOTALS = 'covband:totals'        -- input_bytes, reserved_bytes, outcomes and histograms
local ENDED = 'covband:ended'          -- a channel
local function job_key(id) return 'covband:job:' .. id end
local function input_key(id) return 'covband:input:' .. id end
local function result_key(id) return 'covband:result:' .. id end
-- A record without a kind is an analysis. Each kind has its own list, so that checks do not bury the others.
local function list_key(owner, kind)
  if not kind or kind == 'analysis' then return 'covband:list:' .. owner end
  return 'covband:' .. kind .. '-jobs:' .. owner
end
local function queued_key(owner) return 'covband:queued:' .. owner end
local function retry_key(owner, digest) return 'covband:idempotency:' .. owner .. ':' .. digest end
local function references_key(owner) return 'covband:references:' .. owner end
local function reference_key(id) return 'covband:reference:' .. id end
local function reference_file_key(id) return 'covband:reference-file:' .. id end
local function trend_key(id) return 'covband:trend:' .. id end
local function failures_key(id) return 'covband:trend-failures:' .. id end
local function checks_key(id) return 'covband:trend-checks:' .. id end

-- RQ's keys. Its three registries are only kept up for `rq info`.
local QUEUE = 'rq:queue:covband'
local TAKEN = QUEUE .. ':intermediate'
local WORKERS = 'rq:workers:covband'
local SUSPENDED = 'rq:suspended'
local REGISTRIES = {running = 'rq:wip:covband', succeeded = 'rq:finished:covband', failed = 'rq:failed:covband'}
local function rq_job_key(id) return 'rq:job:' .. id end

local SUMMARY = {
  'status', 'label', 'created_at', 'started_at', 'ended_at', 'expires_at', 'progress', 'stage', 'attempts',
  'error', 'callback_url', 'callback_status', 'callback_attempts', 'callback_error', 'callback_due',
  'kind', 'reference_id', 'file_name',
}
-- Enough for the workers that may take a job between two claims.
local TURNS_ARRANGED = 8
local LONGEST_SCAN = 1000
-- Lua can unpack only some thousands of values.
local ROWS_A_COMMAND = 1000
-- A row of a trend begins with its time.
local TIME_DIGITS = 15

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local operations = {}
local lasting = {}  -- by kind of job, from `lasting.lua`

local function fields(id, ...)
  return unpack(call('HMGET', job_key(id), ...))
end

-- Those of `names` that a hash has, as a flat list of names and values.
local function named_values(key, names)
  local flat = {}
  for index, value in ipairs(call('HMGET', key, unpack(names))) do
    if value then
      flat[#flat + 1] = names[index]
      flat[#flat + 1] = value
    end
  end
  return flat
end

-- A table as the arguments of HSET.
local function flattened(values)
  local flat = {}
  for name, value in pairs(values) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  return unpack(flat)
end

-- A job as a flat list of names and values: its summary, and any further fields named.
local function record(id, ...)
  local names = {unpack(SUMMARY)}
  for _, name in ipairs({...}) do names[#names + 1] = name end
  return {'id', id, unpack(named_values(job_key(id), names))}
end

-- A reference as a flat list of names and values, with any further fields named.
local function reference_record(id, ...)
  local flat = named_values(reference_key(id), {'label', 'created_at', 'sha256', 'file_bytes', 'file_pieces', ...})
  return {'id', id, 'checked', call('ZCARD', trend_key(id)), unpack(flat)}
end

local function is_open(status)
  return status == 'queued' or status == 'running'
end

-- Bucket n of a histogram counts times of at most 4^n milliseconds.
local function observe(name, milliseconds)
  local bucket = 1
  while 4 ^ bucket < milliseconds do bucket = bucket + 1 end
  call('HINCRBY', TOTALS, name .. ':' .. bucket, 1)
  call('HINCRBY', TOTALS, name .. ':sum', math.max(milliseconds, 0))
end

-- Owners take turns: RQ's queue begins with the next job of each, the one whose last start is oldest first.
local function arrange_turns()
  local owners = call('ZRANGE', TURNS, 0, TURNS_ARRANGED - 1)
  for index = #owners, 1, -1 do
    local id = call('ZRANGE', queued_key(owners[index]), 0, 0)[1]
    if id and call('LINDEX', QUEUE, 0) ~= id and call('LREM', QUEUE, 1, id) == 1 then call('LPUSH', QUEUE, id) end
  end
end

-- `score` orders an owner's own jobs. By default it is the job's score in the owner's list.
local function index_queued(id, score)
  local owner, kind, created_at = fields(id, 'owner', 'kind', 'created_at')
  call('ZADD', QUEUED, created_at, id)
  call('ZADD', queued_key(owner), score or call('ZSCORE', list_key(owner, kind), id) or 0, id)
  call('ZADD', TURNS, call('HGET', STARTS, owner) or 0, owner)
end

-- Takes a job out of the indexes of open jobs. Returns whether it was in one.
local function unindex(id, owner)
  call('ZREM', REGISTRIES.running, id)
  call('ZREM', queued_key(owner), id)
  if call('EXISTS', queued_key(owner)) == 0 then call('ZREM', TURNS, owner) end
  return call('ZREM', QUEUED, id) + call('ZREM', RUNNING, id) > 0
end

-- Takes an open job out of the queue, drops its input, and wakes whoever waits for it.
local function close(id)
  local status, owner, kind, size, reserved = fields(id, 'status', 'owner', 'kind', 'size', 'reserved')
  if unindex(id, owner) then
    call('HINCRBY', TOTALS, 'input_bytes', 0 - size)
    call('HINCRBY', TOTALS, 'reserved_bytes', 0 - (reserved or 0))
  end
  if status == 'queued' then
    call('LREM', QUEUE, 1, id)
    arrange_turns()
  end
  if lasting[kind] then lasting[kind].release(id) end
  call('UNLINK', input_key(id), rq_job_key(id))
  -- Without this a long poll is only late.
  redis.pcall('PUBLISH', ENDED, id)
end

-- The one way in which an open job ends. Further arguments are fields to set.
local function end_job(id, status, ...)
  local owner, ttl, digest, callback_url = fields(id, 'owner', 'ttl', 'idempotency', 'callback_url')
  local expires_at = now + ttl
  close(id)
  call('HDEL', job_key(id), 'stage', 'worker')
  call('HSET', job_key(id), 'status', status, 'ended_at', now, 'expires_at', expires_at, ...)
  if callback_url then
    call('HSET', job_key(id), 'callback_due', now)
    call('ZADD', CALLBACKS, now, id)
  end
  call('PEXPIREAT', job_key(id), expires_at)
  if status == 'succeeded' then call('PEXPIREAT', result_key(id), expires_at) else call('UNLINK', result_key(id)) end
  if digest then call('PEXPIREAT', retry_key(owner, digest), expires_at) end
  call('ZADD', EXPIRING, expires_at, id .. ':' .. owner)
  if REGISTRIES[status] then call('ZADD', REGISTRIES[status], expires_at / 1000, id) end
  call('HINCRBY', TOTALS, status, 1)
end

local function unlist(id, owner)
  for _, kind in ipairs(KINDS) do call('ZREM', list_key(owner, kind), id) end
  call('ZREM', EXPIRING, id .. ':' .. owner)
  for _, key in ipairs({CALLBACKS, REGISTRIES.succeeded, REGISTRIES.failed}) do call('ZREM', key, id) end
end

local function erase_job(id, owner)
  local status, digest = fields(id, 'status', 'idempotency')
  if is_open(status) then close(id) end
  if digest then call('UNLINK', retry_key(owner, digest)) end
  call('UNLINK', job_key(id), result_key(id))
  unlist(id, owner)
end

-- What `describe` gives for the ids of a list, newest first, and the score at which the next page may start.
local function page_of(key, from, limit, describe)
  local entries = call('ZRANGE', key, from, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, LONGEST_SCAN + 1, 'WITHSCORES')
  local page = {}
  for index = 1, #entries, 2 do
    local id, score = entries[index], entries[index + 1]
    if index > 2 * LONGEST_SCAN then return {page, score} end
    local described = describe(id)
    if described and #page == tonumber(limit) then return {page, score} end
    page[#page + 1] = described or nil
  end
  return {page, false}
end
