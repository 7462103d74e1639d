-- What a worker does. A running job is leased to one worker, and goes back to the queue when the lease ends.
local LONGEST_SWEEP = 500

local function holds(worker, id)
  return fields(id, 'worker') == worker
end

-- The job's worker is gone. `errors` holds the texts for a job that is not to be tried again.
local function rescue(id, errors)
  local started_at, timeout, max_attempts = fields(id, 'started_at', 'timeout', 'max_attempts')
  if not started_at then return call('ZREM', RUNNING, id) end
  local last_seen = call('ZSCORE', RUNNING, id) - fields(id, 'lease')
  local losses = call('HINCRBY', job_key(id), 'losses', 1)
  if last_seen - started_at >= tonumber(timeout) then
    end_job(id, 'failed', 'error', errors.timeout)
  elseif losses >= tonumber(max_attempts) then
    end_job(id, 'failed', 'error', errors.lost)
  else
    -- One loss is bad luck. After two the job is a suspect, and lets its owner's others go first.
    requeue(id, losses > 1 and now * 1000)
  end
end

local function jobs_of(worker)
  local ids = {}
  for _, id in ipairs(call('ZRANGE', RUNNING, 0, -1)) do
    if holds(worker, id) then ids[#ids + 1] = id end
  end
  return ids
end

local function unregister(worker_key)
  call('UNLINK', worker_key)
  call('SREM', WORKERS, worker_key)
  call('SREM', 'rq:workers', worker_key)
end

local function start(worker, id, lease)
  local owner, created_at = fields(id, 'owner', 'created_at')
  local microseconds = clock[1] * 1000000 + clock[2]
  unindex(id, owner)
  call('HSET', STARTS, owner, microseconds)
  call('ZADD', TURNS, 'XX', microseconds, owner)
  arrange_turns()
  call('HSET', job_key(id), 'status', 'running', 'worker', worker, 'started_at', now, 'lease', lease)
  call('ZADD', REGISTRIES.running, '+inf', id)
  if call('HINCRBY', job_key(id), 'attempts', 1) == 1 then observe('wait', now - created_at) end
end

-- A worker's wait has moved the next job to TAKEN, unless the store is full and has refused that.
local function start_next(worker, lease)
  local list = call('EXISTS', TAKEN) == 1 and TAKEN or QUEUE
  local id = call('LINDEX', list, 0)
  if not id then return false end
  call('LREM', list, 1, id)
  local status = fields(id, 'status')
  if status ~= 'queued' then
    if not is_open(status) then call('UNLINK', rq_job_key(id)) end
    return false
  end
  if call('EXISTS', SUSPENDED) == 1 then
    call('LPUSH', QUEUE, id)
    return false
  end
  start(worker, id, lease)
  return id
end

-- A worker that holds a job already has not heard the answer to its last claim.
function operations.claim(worker, lease)
  local id = jobs_of(worker)[1] or start_next(worker, lease)
  if not id then return false end
  call('ZADD', RUNNING, now + lease, id)
  local reference_id, owner, kind = fields(id, 'reference_id', 'owner', 'kind')
  local names = {
    'timeout', 'request_id', 'attempts', 'reading', 'kind',
    'label', 'saved_file_bytes', 'metadata', 'measured_at', 'created_at',
  }
  local has_reference = reference_id and call('EXISTS', reference_key(reference_id)) == 1
  local place = call('ZSCORE', list_key(owner, kind), id) or 0
  return {id, named_values(job_key(id), names), has_reference and reference_record(reference_id), place}
end

-- The id of a check of the same curves in the reference's trend.
function operations.earlier_check(reference_id, digest)
  for _, version in ipairs(versions_of(reference_id)) do
    local entry = rows_from(data_key(version), digest)[1]
    if entry then return entry:sub(#digest + 1) end
  end
end

function operations.hash_fields(key, ...)
  return call('HMGET', key, ...)
end

-- Returns whether the worker still holds the job.
function operations.renew(worker, id, progress, stage)
  if not holds(worker, id) then return 0 end
  call('ZADD', RUNNING, now + fields(id, 'lease'), id)
  call('HSET', job_key(id), 'progress', progress, 'stage', stage)
  return 1
end

-- One piece of the file of the reference that the job makes, or of the curves that it checks.
function operations.store_file(worker, id, index, piece)
  if not holds(worker, id) then return 'not held' end
  call('HSET', fields(id, 'kind') == 'check' and check_file_key(id) or reference_file_key(id), index, piece)
  return 'stored'
end

-- One piece of the result. The last ends the job, and comes with the `size` of the whole and what is to last.
function operations.store_result(worker, id, index, piece, size, ...)
  if not holds(worker, id) then return 'not held' end
  -- A failover may have lost the pieces before it.
  if call('HLEN', result_key(id)) < tonumber(index) then return 'incomplete' end
  local kind = fields(id, 'kind')
  if size and lasting[kind] and not lasting[kind].keep(id, ...) then return 'incomplete' end
  call('HSET', result_key(id), index, piece)
  if size then
    observe('run', now - fields(id, 'started_at'))
    end_job(id, 'succeeded', 'progress', 1, 'result_bytes', size, 'result_pieces', index + 1)
  end
  return 'stored'
end

function operations.fail(worker, id, problem)
  if not holds(worker, id) then return 0 end
  observe('run', now - fields(id, 'started_at'))
  end_job(id, 'failed', 'error', problem)
  return 1
end

-- Keeps the worker in RQ's registry. Further arguments are the fields that RQ shows for it.
function operations.check_in(worker, lease, ...)
  local key = 'rq:worker:' .. worker
  call('HSET', key, ...)
  call('PEXPIRE', key, lease)
  call('SADD', WORKERS, key)
  call('SADD', 'rq:workers', key)
  call('SADD', 'rq:queues', QUEUE)
end

-- A worker leaves by its own wish (no `errors`), or its successor reports it dead. Returns its jobs.
function operations.retire(worker, errors)
  unregister('rq:worker:' .. worker)
  local ids = jobs_of(worker)
  for _, id in ipairs(ids) do
    if errors then rescue(id, cjson.decode(errors)) else requeue(id) end
  end
  return ids
end

-- Looks at the next few of all keys. Returns the cursor to go on from, and the jobs that were stranded.
local function scan_for_stranded(cursor, no_input_error)
  local stranded = {}
  local next_cursor = each_job(cursor, LONGEST_SWEEP, function(id)
    if recover_if_stranded(id, no_input_error) then stranded[#stranded + 1] = id end
  end)
  if stranded[1] then recount_bytes() end
  return next_cursor, stranded
end

-- Needs no lock: any number of workers may sweep.
-- Returns the rescued jobs, the next cursor, and the jobs that were stranded.
function operations.sweep(encoded_errors, cursor)
  local errors = cjson.decode(encoded_errors)
  local rescued = call('ZRANGE', RUNNING, '-inf', now, 'BYSCORE', 'LIMIT', 0, LONGEST_SWEEP)
  for _, id in ipairs(rescued) do rescue(id, errors) end

  -- Dequeued, but the claim that was to follow has failed.
  for _ = 1, call('LLEN', TAKEN) do
    local id = call('RPOP', TAKEN)
    if fields(id, 'status') == 'queued' then call('LPUSH', QUEUE, id) end
  end

  for _, entry in ipairs(call('ZRANGE', EXPIRING, '-inf', '(' .. now, 'BYSCORE', 'LIMIT', 0, LONGEST_SWEEP)) do
    unlist(string.match(entry, '^([^:]*):(.*)$'))
  end
  for _, key in ipairs(call('SMEMBERS', WORKERS)) do
    if call('EXISTS', key) == 0 then unregister(key) end
  end
  -- Those that RQ has forgotten.
  for _, id in ipairs(call('LLEN', QUEUE) == 0 and call('ZRANGE', QUEUED, 0, LONGEST_SWEEP) or {}) do
    if fields(id, 'status') == 'queued' then enqueue(id) end
  end
  return {rescued, scan_for_stranded(cursor, errors.no_input)}
end
