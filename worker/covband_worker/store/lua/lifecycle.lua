-- A job's record, and the steps from its place in the queue to its erasure.

-- A job as a flat list of names and values: its summary, and any further fields named.
local function record(id, ...)
  reveal(id)
  local names = {unpack(SUMMARY)}
  for _, name in ipairs({...}) do names[#names + 1] = name end
  return {'id', id, unpack(named_values(job_key(id), names))}
end

-- A reference as a flat list of names and values, with any further fields named.
local function reference_record(id, ...)
  reveal(id)
  local flat = named_values(reference_key(id), {'label', 'created_at', 'sha256', 'file_bytes', 'file_pieces', ...})
  return {'id', id, 'checked', call('ZCARD', trend_key(id)), unpack(flat)}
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
  purge_within(DROPPED_FOR)
  -- Without this a long poll is only late.
  redis.pcall('PUBLISH', ENDED, id)
end

local function expire_at(id, expires_at)
  local owner, status, digest = fields(id, 'owner', 'status', 'idempotency')
  call('HSET', job_key(id), 'expires_at', expires_at)
  call('PEXPIREAT', job_key(id), expires_at)
  call('PEXPIREAT', result_key(id), expires_at)
  if digest then call('PEXPIREAT', retry_key(owner, digest), expires_at) end
  call('ZADD', EXPIRING, expires_at, id .. ':' .. owner)
  if REGISTRIES[status] then call('ZADD', REGISTRIES[status], expires_at / 1000, id) end
end

-- The one way in which an open job ends. Further arguments are fields to set.
local function end_job(id, status, ...)
  local ttl, callback_url = fields(id, 'ttl', 'callback_url')
  close(id)
  call('HDEL', job_key(id), 'stage', 'worker')
  call('HSET', job_key(id), 'status', status, 'ended_at', now, ...)
  if callback_url then
    call('HSET', job_key(id), 'callback_due', now)
    call('ZADD', CALLBACKS, now, id)
  end
  if status ~= 'succeeded' then call('UNLINK', result_key(id)) end
  count_job(id)
  expire_at(id, now + ttl)
  call('HINCRBY', TOTALS, status, 1)
  changed(id)
end

local function unlist(id, owner)
  hold(owner, job_key(id), 0)
  purge_within(DROPPED_FOR)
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

-- Follows each erasure by a caller. Further arguments are what it has changed, as for `changed`.
local function erased(owner, ...)
  changed(held_key(owner), ...)
  purge_within(ERASED_FOR)
end
