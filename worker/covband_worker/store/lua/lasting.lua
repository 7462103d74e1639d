-- What outlives a job: a reference, or a check's rows in a trend. A kind that leaves such a thing has four steps.
--   refusal(job, limits)  says why there is no room for it, if there is none.
--   reserve(job, score)   holds its room from the job's submission.
--   release(id)           gives up that hold when the job closes.
--   keep(id, ...)         writes it, in the script that ends the job, and so only once. It returns false, having
--                         written nothing, if a failover has lost what was sent ahead.
lasting.reference, lasting.check = {}, {}

local function owns_reference(owner, id)
  reveal(id)
  return call('HGET', reference_key(id), 'owner') == owner
end

function lasting.reference.refusal(job, limits)
  return call('ZCARD', references_key(job.owner)) >= limits.max_references_per_key and 'too_many_references'
end

function lasting.reference.reserve(job, score)
  call('ZADD', references_key(job.owner), score, job.id)
end

function lasting.reference.release(id)
  if call('EXISTS', reference_key(id)) == 1 then return end
  call('ZREM', references_key(fields(id, 'owner')), id)
  call('UNLINK', reference_file_key(id))
end

function lasting.reference.keep(id, encoded_record)
  local given, owner, created_at = cjson.decode(encoded_record), fields(id, 'owner', 'created_at')
  if call('HLEN', reference_file_key(id)) ~= tonumber(given.file_pieces) then return false end
  call('HSET', reference_key(id), 'owner', owner, 'created_at', created_at, 'awaited_rows', 0, flattened(given))
  call('HINCRBY', TOTALS, 'references', 1)
  call('HINCRBY', TOTALS, 'reference_bytes', given.file_bytes)
  count_reference(id)
  return true
end

function lasting.check.refusal(job, limits)
  local id = job.reference_id
  -- With a low `min_replicas`, a failover may have undone the end of the reference's job, which then runs again.
  if not owns_reference(job.owner, id) then return is_open(fields(id, 'status')) and 'down' or 'reference_not_found' end
  local rows = call('ZCARD', trend_key(id)) + call('HGET', reference_key(id), 'awaited_rows') + job.rows
  return rows > limits.max_trend_rows and 'trend_full'
end

function lasting.check.reserve(job)
  call('HINCRBY', reference_key(job.reference_id), 'awaited_rows', job.rows)
end

function lasting.check.release(id)
  local reference_id, rows = fields(id, 'reference_id', 'rows')
  local key = reference_key(reference_id)
  if call('EXISTS', key) == 1 then call('HINCRBY', key, 'awaited_rows', 0 - rows) end
end

-- Returns how many there were.
local function add_rows(reference_id, key, prefix, lines)
  local added, bytes, batch = 0, 0, {}
  local function flush()
    if batch[1] then added = added + call('ZADD', key, unpack(batch)) end
    batch = {}
  end
  for line in lines:gmatch('[^\n]+') do
    batch[#batch + 1] = '0'
    batch[#batch + 1] = prefix .. line
    bytes = bytes + #prefix + #line + BYTES_A_ROW
    if #batch == 2 * ROWS_A_COMMAND then flush() end
  end
  flush()
  add_to_reference(reference_id, bytes)
  return added
end

-- `trends.py` describes a row. The lines lack its first three parts, which all rows of a check share.
function lasting.check.keep(id, lines, failed_lines)
  local reference_id, owner, measured_at, created_at = fields(id, 'reference_id', 'owner', 'measured_at', 'created_at')
  local score = call('ZSCORE', list_key(owner, 'check'), id) or 0
  local prefix = string.format('%0' .. TIME_DIGITS .. '.0f%016.0f', measured_at or created_at, score) .. id
  call('HSET', checks_key(reference_id), id, prefix)
  call('HINCRBY', TOTALS, 'trend_rows', add_rows(reference_id, trend_key(reference_id), prefix, lines))
  add_rows(reference_id, failures_key(reference_id), prefix, failed_lines)
  changed(trend_key(reference_id))
  return true
end
