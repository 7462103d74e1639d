-- What outlives a job, by the job's kind. It is written by the script that ends the job, and so only once.
-- Each returns false, having written nothing, if a failover has lost what was sent ahead.
local keep = {}

function keep.reference(id, encoded_record)
  local given, owner, created_at = cjson.decode(encoded_record), fields(id, 'owner', 'created_at')
  if call('HLEN', reference_file_key(id)) ~= tonumber(given.file_pieces) then return false end
  call('HSET', reference_key(id), 'owner', owner, 'created_at', created_at, 'awaited_rows', 0, flattened(given))
  call('HINCRBY', TOTALS, 'references', 1)
  call('HINCRBY', TOTALS, 'reference_bytes', given.file_bytes)
  return true
end

-- Returns how many there were.
local function add_rows(key, prefix, lines)
  local added, batch = 0, {}
  local function flush()
    if batch[1] then added = added + call('ZADD', key, unpack(batch)) end
    batch = {}
  end
  for line in lines:gmatch('[^\n]+') do
    batch[#batch + 1] = '0'
    batch[#batch + 1] = prefix .. line
    if #batch == 2 * ROWS_A_COMMAND then flush() end
  end
  flush()
  return added
end

-- `trends.py` describes a row. The lines lack its first three parts, which all rows of a check share.
function keep.check(id, lines, failed_lines)
  local reference_id, owner, measured_at, created_at = fields(id, 'reference_id', 'owner', 'measured_at', 'created_at')
  local place = call('ZSCORE', list_key(owner, 'check'), id) or 0
  local prefix = string.format('%0' .. TIME_DIGITS .. '.0f%016.0f', measured_at or created_at, place) .. id
  call('HSET', checks_key(reference_id), id, prefix)
  call('HINCRBY', TOTALS, 'trend_rows', add_rows(trend_key(reference_id), prefix, lines))
  add_rows(failures_key(reference_id), prefix, failed_lines)
  return true
end
