-- What a worker does. A running job is leased to one worker, and goes back to the queue when the lease ends.
local LONGEST_SWEEP = 500

local function holds(worker, id)
  return fields(id, 'worker') == worker
end

local function requeue(id, push)
  call('ZREM', RUNNING, id)
  call('ZADD', QUEUED, fields(id, 'created_at'), id)
  call('HDEL', job_key(id), 'progress', 'stage', 'worker')
  call('HSET', job_key(id), 'status', 'queued')
  call(push, QUEUE, id)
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
    -- One loss is bad luck. After two the job is a suspect, and lets the others go first.
    requeue(id, losses == 1 and 'LPUSH' or 'RPUSH')
  end
end

local function unregister(worker_key)
  call('DEL', worker_key)
  call('SREM', WORKERS, worker_key)
  call('SREM', 'rq:workers', worker_key)
end

-- A full store refuses RQ's own dequeue, though working off the queue is what makes room.
function operations.take()
  return call('LMOVE', QUEUE, TAKEN, 'LEFT', 'RIGHT')
end

function operations.claim(worker, id, lease)
  local was_taken = call('LREM', TAKEN, 1, id) == 1
  local status, created_at = fields(id, 'status', 'created_at')
  if status == 'queued' then
    if not was_taken then call('LREM', QUEUE, 1, id) end
    call('ZREM', QUEUED, id)
    call('HSET', job_key(id), 'status', 'running', 'worker', worker, 'started_at', now, 'lease', lease)
    if call('HINCRBY', job_key(id), 'attempts', 1) == 1 then observe('wait', now - created_at) end
  elseif not holds(worker, id) then
    if not is_open(status) then call('DEL', rq_job_key(id)) end
    return false
  end
  call('ZADD', RUNNING, now + lease, id)
  return {fields(id, 'timeout', 'request_id', 'attempts')}
end

function operations.reading(id)
  return fields(id, 'reading')
end

-- Returns whether the worker still holds the job.
function operations.renew(worker, id, progress, stage)
  if not holds(worker, id) then return 0 end
  call('ZADD', RUNNING, now + fields(id, 'lease'), id)
  call('HSET', job_key(id), 'progress', progress, 'stage', stage)
  return 1
end

-- The first result wins, even from a worker that was given up for lost. Nothing undoes an end or a delete.
function operations.succeed(id, result)
  local status, started_at = fields(id, 'status', 'started_at')
  if not is_open(status) then return 0 end
  end_job(id, 'succeeded', 'progress', 1, 'result', result)
  observe('run', now - started_at)
  return 1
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
  local held = {}
  for _, id in ipairs(call('ZRANGE', RUNNING, 0, -1)) do
    if holds(worker, id) then
      if errors then rescue(id, cjson.decode(errors)) else requeue(id, 'LPUSH') end
      held[#held + 1] = id
    end
  end
  return held
end

-- Needs no lock: any number of workers may sweep. Returns the rescued jobs, and those that RQ has forgotten.
function operations.sweep(errors)
  local rescued = call('ZRANGE', RUNNING, '-inf', now, 'BYSCORE', 'LIMIT', 0, LONGEST_SWEEP)
  for _, id in ipairs(rescued) do rescue(id, cjson.decode(errors)) end

  -- Dequeued but not claimed. If its worker is alive after all, only one claim will succeed.
  for _ = 1, call('LLEN', TAKEN) do
    local id = call('RPOP', TAKEN)
    if fields(id, 'status') == 'queued' and call('EXISTS', rq_job_key(id)) == 1 then call('LPUSH', QUEUE, id) end
  end

  for _, entry in ipairs(call('ZRANGE', EXPIRING, '-inf', '(' .. now, 'BYSCORE', 'LIMIT', 0, LONGEST_SWEEP)) do
    unlist(string.match(entry, '^([^:]*):(.*)$'))
  end
  for _, key in ipairs(call('SMEMBERS', WORKERS)) do
    if call('EXISTS', key) == 0 then unregister(key) end
  end
  return {rescued, call('LLEN', QUEUE) == 0 and call('ZRANGE', QUEUED, 0, LONGEST_SWEEP) or {}}
end
