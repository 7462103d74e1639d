-- What outlives a job: a reference, or a check's file and its rows in a trend. A kind that leaves such a thing has four steps.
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

-- The lines come in pairs: a row, and its text. `trends.py` describes both.
local function add_rows(id, lines)
  local keys, batches, bytes, count = {trend_key(id), failures_key(id), text_key(id)}, {{}, {}, {}}, 0, 0
  local function flush(index)
    if batches[index][1] then call('ZADD', keys[index], unpack(batches[index])) end
    batches[index] = {}
  end
  local function add(index, row)
    table.insert(batches[index], '0')
    table.insert(batches[index], row)
    bytes = bytes + #row + BYTES_A_ROW
    if #batches[index] == 2 * ROWS_A_COMMAND then flush(index) end
  end
  for row, text in lines:gmatch('([^\n]+)\n([^\n]+)') do
    add(1, row)
    if text:sub(POSITION_DIGITS + 1, POSITION_DIGITS + 1) == 'f' then add(2, row) end
    add(3, text)
    count = count + 1
  end
  for index = 1, #keys do flush(index) end
  add_to_reference(id, bytes)
  call('HINCRBY', TOTALS, 'trend_rows', count)
end

-- `starts` holds each time of a check's rows, rising, and then what follows the time in all of them.
local function prefixes_of(starts)
  local prefixes = {}
  for at = 1, #starts - CHECK_DIGITS, TIME_DIGITS do
    table.insert(prefixes, starts:sub(at, at + TIME_DIGITS - 1) .. starts:sub(-CHECK_DIGITS))
  end
  return prefixes
end

local function rows_from(key, prefix)
  return call('ZRANGE', key, '[' .. prefix, '(' .. prefix .. '~', 'BYLEX', 'LIMIT', 0, ROWS_A_COMMAND)
end

local function remove_rows(id, prefixes)
  local before, bytes = call('ZCARD', trend_key(id)), 0
  for _, key in ipairs(row_keys(id)) do
    for _, prefix in ipairs(prefixes) do
      repeat
        local rows = rows_from(key, prefix)
        if rows[1] then call('ZREM', key, unpack(rows)) end
        bytes = bytes + bytes_of_rows(rows)
      until #rows < ROWS_A_COMMAND
    end
  end
  add_to_reference(id, 0 - bytes)
  call('HINCRBY', TOTALS, 'trend_rows', call('ZCARD', trend_key(id)) - before)
end

-- The pieces of its curves were sent ahead. `digest` stands for them, and `verdict` is for lists of jobs.
function lasting.check.keep(id, lines, starts, verdicts, piece_count, digest, verdict)
  if call('HLEN', check_file_key(id)) ~= tonumber(piece_count) then return false end
  local reference_id, reading = fields(id, 'reference_id', 'reading')
  call('HSET', check_file_key(id), 'verdicts', verdicts)
  if reading then call('HSET', result_key(id), 'reading', reading) end
  -- Written anew, since a hash that has held a long value never takes its compact form again.
  call('HDEL', job_key(id), 'reading', 'measured_at')
  local short = call('HGETALL', job_key(id))
  call('UNLINK', job_key(id))
  call('HSET', job_key(id), 'digest', digest, 'verdict', verdict, unpack(short))
  call('HSET', checks_key(reference_id), id, starts)
  call('ZADD', data_key(reference_id), 0, digest .. id)
  add_rows(reference_id, lines)
  changed(trend_key(reference_id))
  return true
end
