-- Store format 1. Times are milliseconds on the store's own clock, so no other clock has to agree with it.
local QUEUED = 'covband:queued'        -- job ids by time of submission
local RUNNING = 'covband:running'      -- job ids by the end of their lease
local EXPIRING = 'covband:expiring'    -- "<job id>:<owner>" by time of expiry
local CALLBACKS = 'covband:callbacks'  -- job ids by the time of the next delivery
local TOTALS = 'covband:totals'        -- input_bytes, outcomes and histograms
local function job_key(id) return 'covband:job:' .. id end
local function input_key(id) return 'covband:input:' .. id end
local function list_key(owner) return 'covband:list:' .. owner end
local function retry_key(owner, digest) return 'covband:idempotency:' .. owner .. ':' .. digest end

-- RQ's keys.
local QUEUE = 'rq:queue:covband'
local TAKEN = QUEUE .. ':intermediate'
local WORKERS = 'rq:workers:covband'
local function rq_job_key(id) return 'rq:job:' .. id end

local SUMMARY = {
  'status', 'label', 'created_at', 'started_at', 'ended_at', 'expires_at', 'progress', 'stage', 'attempts',
  'error', 'callback_url', 'callback_status', 'callback_attempts', 'callback_error', 'callback_due',
}

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local operations = {}

local function fields(id, ...)
  return unpack(call('HMGET', job_key(id), ...))
end

-- A job as a flat list of names and values: its summary, and any further fields named.
local function record(id, ...)
  local names = {unpack(SUMMARY)}
  for _, name in ipairs({...}) do names[#names + 1] = name end
  local flat = {'id', id}
  for index, value in ipairs(call('HMGET', job_key(id), unpack(names))) do
    if value then
      flat[#flat + 1] = names[index]
      flat[#flat + 1] = value
    end
  end
  return flat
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

-- Take an open job out of the queue, drop its input, and wake whoever waits for it.
local function close(id)
  local status, size = fields(id, 'status', 'size')
  if status == 'queued' then
    call('ZREM', QUEUED, id)
    call('LREM', QUEUE, 1, id)
  else
    call('ZREM', RUNNING, id)
  end
  call('UNLINK', input_key(id), rq_job_key(id))
  call('HINCRBY', TOTALS, 'input_bytes', 0 - size)
  call('PUBLISH', 'covband:ended', id)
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
  if digest then call('PEXPIREAT', retry_key(owner, digest), expires_at) end
  call('ZADD', EXPIRING, expires_at, id .. ':' .. owner)
  call('HINCRBY', TOTALS, status, 1)
end

local function unlist(id, owner)
  call('ZREM', list_key(owner), id)
  call('ZREM', EXPIRING, id .. ':' .. owner)
  call('ZREM', CALLBACKS, id)
end
