-- A job's record, and the steps from its place in the queue to its erasure.
local WHOLE_CHECK_FOR = 30 * 1000

-- A job's summary as one text, which a gateway reads much sooner than a list of many. Then any further values.
local function record(id, ...)
  reveal(id)
  local summary = {id = id}
  for index, value in ipairs(call('HMGET', job_key(id), unpack(SUMMARY))) do summary[SUMMARY[index]] = value or nil end
  return {cjson.encode(summary), ...}
end

-- The reference and those that it grew from, newest first. One of them may have been deleted.
local function versions_of(id)
  local versions = {id}
  for version in (call('HGET', reference_key(id), 'lineage') or ''):gmatch('%x+') do table.insert(versions, version) end
  return versions
end

-- A reference as a flat list of names and values, with any further fields named.
local function reference_record(id, ...)
  reveal(id)
  local names, checked = {'label', 'created_at', 'sha256', 'file_bytes', 'file_pieces', 'lineage', ...}, 0
  for _, version in ipairs(versions_of(id)) do checked = checked + call('ZCARD', trend_key(version)) end
  return {'id', id, 'checked', checked, unpack(named_values(reference_key(id), names))}
end

-- Bucket n of a histogram counts times of at most 4^n milliseconds.
local function observe(name, milliseconds)
  local bucket = 1
  while 4 ^ bucket < milliseconds do bucket = bucket + 1 end
  call('HINCRBY', TOTALS, name .. ':' .. bucket, 1)
  call('HINCRBY', TOTALS, name .. ':sum', math.max(milliseconds, 0))
end

-- Writes the fields that RQ needs to read a job. Its timeout is off: that cannot stop a long matrix product.
local function enqueue(id)
  local data = '["covband_worker.worker.run_job", null, ["' .. id .. '"], {}]'
  call('HSET', rq_job_key(id), 'data', data, 'origin', 'covband', 'status', 'queued', 'timeout', -1)
  call('RPUSH', QUEUE, id)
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

-- A check outlasts its Idempotency-Key, which may then pass to another job.
local function own_retry_key(id, owner)
  local digest = fields(id, 'idempotency')
  return digest and call('GET', retry_key(owner, digest)) == id and retry_key(owner, digest)
end

-- A check with a verdict never expires. Its whole result stays only until its caller will have fetched it.
local function expire_at(id, expires_at)
  local owner, status, verdict = fields(id, 'owner', 'status', 'verdict')
  local key = own_retry_key(id, owner)
  if key then call('PEXPIREAT', key, expires_at) end
  if verdict then
    call('HDEL', job_key(id), 'size', 'reserved', 'rows', 'timeout', 'max_attempts', 'lease', 'request_id')
    return call('PEXPIREAT', result_key(id), math.min(expires_at, now + WHOLE_CHECK_FOR))
  end
  call('HSET', job_key(id), 'expires_at', expires_at)
  call('PEXPIREAT', job_key(id), expires_at)
  call('PEXPIREAT', result_key(id), expires_at)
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
  if status ~= 'succeeded' then call('UNLINK', result_key(id), check_file_key(id)) end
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
  if is_open(fields(id, 'status')) then close(id) end
  local key = own_retry_key(id, owner)
  if key then call('UNLINK', key) end
  call('UNLINK', job_key(id), result_key(id), check_file_key(id))
  unlist(id, owner)
end

-- Follows each erasure by a caller. Further arguments are what it has changed, as for `changed`.
local function erased(owner, ...)
  changed(held_key(owner), ...)
  purge_within(ERASED_FOR)
end
