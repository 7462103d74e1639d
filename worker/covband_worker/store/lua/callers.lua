-- What a gateway does for a caller. A job of another owner is treated as one that does not exist.

-- Most results are one piece, which so needs no further call.
local function whole_record(id)
  local reading, size, pieces = fields(id, 'reading', 'result_bytes', 'result_pieces')
  local first_piece, check_reading = unpack(call('HMGET', result_key(id), 0, 'reading'))
  if not (size and first_piece) then return record(id, reading) end
  return record(id, check_reading or reading, size, pieces, first_piece)
end

-- Why `job` is not to be stored, if it is not: it is there already, or there is no room. See `errors.py`.
function operations.check_submission(encoded_job, encoded_limits, incoming)
  local job, limits = cjson.decode(encoded_job), cjson.decode(encoded_limits)
  local earlier = job.idempotency and call('GET', retry_key(job.owner, job.idempotency)) or job.id
  local status, fingerprint = fields(earlier, 'status', 'fingerprint')
  if status then
    reveal(earlier)
    if job.idempotency and fingerprint ~= job.fingerprint then return {'idempotency_conflict'} end
    return {earlier == job.id and 'stored' or 'replayed', whole_record(earlier)}
  end
  local refusal = lasting[job.kind] and lasting[job.kind].refusal(job, limits)
  refusal = refusal or lack_of_room(job, limits, incoming)
  return refusal and {refusal}
end

-- Drops the pieces of a large matrix that did not become a job.
function operations.unstage(id)
  if call('EXISTS', job_key(id)) == 0 then call('UNLINK', input_key(id)) end
end

function operations.submit(encoded_job, limits, head, last_index, last_piece)
  local refusal = operations.check_submission(encoded_job, limits, #head + #last_piece)
  if refusal then return refusal end
  local job = cjson.decode(encoded_job)
  local id = job.id
  -- A failover may have lost the pieces that were sent ahead.
  if call('HLEN', input_key(id)) ~= tonumber(last_index) then return {'down'} end

  -- A full store refuses this first write, and lets a script that has written go on to its end.
  call('HSET', input_key(id), 'head', head, last_index, last_piece)
  call('PERSIST', input_key(id))
  call('HSET', job_key(id), 'status', 'queued', 'created_at', now, flattened(job))
  if job.idempotency then call('SET', retry_key(job.owner, job.idempotency), id) end
  -- Scores in the list are unique and rise even if the clock is set back, so they serve as cursors.
  local score = now * 1000
  for _, key in ipairs({list_key(job.owner, job.kind), references_key(job.owner)}) do
    score = math.max(score, (call('ZRANGE', key, -1, -1, 'WITHSCORES')[2] or 0) + 1)
  end
  call('ZADD', list_key(job.owner, job.kind), score, id)
  if lasting[job.kind] then lasting[job.kind].reserve(job, score) end
  index_queued(id)
  call('HINCRBY', TOTALS, 'input_bytes', job.size)
  call('HINCRBY', TOTALS, 'reserved_bytes', job.reserved)
  enqueue(id)
  arrange_turns()
  count_job(id)
  changed(id)
  return {'stored', record(id, job.reading)}
end

function operations.get(id, owner)
  reveal(id)
  return fields(id, 'owner') == owner and whole_record(id)
end

function operations.piece(whole, id, index)
  local keys = {result = result_key(id), reference = reference_file_key(id), check = check_file_key(id)}
  return call('HGET', keys[whole], index)
end

function operations.list(owner, from, limit, encoded_filter)
  local filter = cjson.decode(encoded_filter)
  reveal(held_key(owner))
  return page_of(list_key(owner, filter.kind), from, limit, function(id)
    local status, label = fields(id, 'status', 'label')
    return status and status == (filter.status or status) and label == (filter.label or label) and record(id)
  end)
end

function operations.cancel(id, owner)
  require_replicas()
  reveal(id)
  local real_owner, status = fields(id, 'owner', 'status')
  if real_owner ~= owner then return false end
  if is_open(status) then end_job(id, 'cancelled') end
  return record(id, fields(id, 'reading'))
end

-- A reference outlives the job that made it. A check takes its rows along.
function operations.delete(id, owner)
  require_replicas()
  reveal(id)
  local real_owner = fields(id, 'owner')
  if real_owner and real_owner ~= owner then return false end
  local had_rows = erase_rows(id, owner)
  if real_owner then erase_job(id, owner) end
  if not (real_owner or had_rows) then return false end
  erased(owner, id)
  return 1
end

-- As a flat list of names and values, which `StoreCounts` describes.
function operations.counts(encoded_limits)
  local limits, workers = cjson.decode(encoded_limits), 0
  for _, key in ipairs(call('SMEMBERS', WORKERS)) do workers = workers + call('EXISTS', key) end
  local oldest = call('ZRANGE', QUEUED, 0, 0, 'WITHSCORES')[2] or now
  local used, memory, disk = room(limits)
  if info('persistence'):find('aof_last_write_status:err', 1, true) then disk = 0 end
  local is_full = math.min(memory or math.huge, disk or math.huge) < ROOM_TO_BE_READY
  return {
    'workers', workers, 'suspended', call('EXISTS', SUSPENDED),
    'queued', call('ZCARD', QUEUED), 'running', call('ZCARD', RUNNING), 'queue_age', math.max(now - oldest, 0),
    'callbacks_pending', call('ZCARD', CALLBACKS), 'totals', call('HGETALL', TOTALS),
    'memory_bytes', used, 'memory_room', memory, 'disk_room', disk,
    'obstacle', missing_rules()[1] and 'permissions' or lacks_replicas and 'replicas' or is_full and 'full',
  }
end
