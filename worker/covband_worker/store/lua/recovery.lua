-- Putting jobs back where they belong.

-- For the jobs among the next `count` or so of all keys. Returns the cursor to go on from.
local function each_job(cursor, count, step)
  local next_cursor, keys = unpack(call('SCAN', cursor, 'MATCH', job_key('*'), 'COUNT', count))
  for _, key in ipairs(keys) do step(key:sub(#job_key('') + 1)) end
  return next_cursor
end

local function requeue(id, score)
  unindex(id, fields(id, 'owner'))
  index_queued(id, score)
  call('HDEL', job_key(id), 'progress', 'stage', 'worker')
  call('HSET', job_key(id), 'status', 'queued')
  call('UNLINK', result_key(id), reference_file_key(id), check_file_key(id))
  if not call('LPOS', QUEUE, id) then enqueue(id) end
  arrange_turns()
end

-- An open job that its indexes lack is queued again, or fails if its input is gone. Returns whether it was one.
local function recover_if_stranded(id, no_input_error)
  local status, owner = fields(id, 'status', 'owner')
  if not is_open(status) then return false end
  if status == 'running' and call('ZSCORE', RUNNING, id) then return false end
  if status == 'queued' and call('ZSCORE', QUEUED, id) and call('ZSCORE', queued_key(owner), id) then return false end
  if call('EXISTS', input_key(id)) == 1 then requeue(id) else end_job(id, 'failed', 'error', no_input_error) end
  return true
end

-- What stranded a job may have left the totals wrong too.
local function recount_bytes()
  local input_bytes, reserved_bytes = 0, 0
  for _, index in ipairs({QUEUED, RUNNING}) do
    for _, id in ipairs(call('ZRANGE', index, 0, -1)) do
      local size, reserved = fields(id, 'size', 'reserved')
      input_bytes, reserved_bytes = input_bytes + (size or 0), reserved_bytes + (reserved or 0)
    end
  end
  call('HSET', TOTALS, 'input_bytes', input_bytes, 'reserved_bytes', reserved_bytes)
end
