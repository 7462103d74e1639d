-- What a gateway does with references and their trends. One of another owner is one that does not exist.

local function remove_from(reference_id, key, prefix)
  local removed = 0
  repeat
    local rows = call('ZRANGE', key, '[' .. prefix, '(' .. prefix .. '~', 'BYLEX', 'LIMIT', 0, ROWS_A_COMMAND)
    if rows[1] then removed = removed + call('ZREM', key, unpack(rows)) end
    add_to_reference(reference_id, 0 - bytes_of_rows(rows))
  until #rows < ROWS_A_COMMAND
  return removed
end

-- Returns whether the check had any. Once its job has expired, only the trends know where it belongs.
local function erase_rows(check_id, owner)
  local status, known = fields(check_id, 'status', 'reference_id')
  local candidates = {}
  if known then
    candidates = {known}
  elseif not status then
    -- The job has expired, so its rows may be in any of the owner's trends.
    candidates = call('ZRANGE', references_key(owner), 0, -1)
  end
  for _, id in ipairs(candidates) do
    local prefix = call('HGET', checks_key(id), check_id)
    if prefix then
      call('HINCRBY', TOTALS, 'trend_rows', 0 - remove_from(id, trend_key(id), prefix))
      remove_from(id, failures_key(id), prefix)
      call('HDEL', checks_key(id), check_id)
      changed(trend_key(id))
      return true
    end
  end
  return false
end

function operations.get_reference(id, owner, ...)
  return owns_reference(owner, id) and reference_record(id, ...)
end

function operations.reference_piece(id, index)
  return call('HGET', reference_file_key(id), index)
end

function operations.list_references(owner, from, limit, encoded_filter)
  local wanted = cjson.decode(encoded_filter).label
  reveal(held_key(owner))
  return page_of(references_key(owner), from, limit, function(id)
    local exists, label = unpack(call('HMGET', reference_key(id), 'owner', 'label'))
    return exists and label == (wanted or label) and reference_record(id, 'summary')
  end)
end

local function end_open_checks(id, owner, problem)
  for _, index in ipairs({queued_key(owner), RUNNING}) do
    for _, job_id in ipairs(call('ZRANGE', index, 0, -1)) do
      local kind, reference_id = fields(job_id, 'kind', 'reference_id')
      if kind == 'check' and reference_id == id then end_job(job_id, 'failed', 'error', problem) end
    end
  end
end

-- With the job that made it, or is making it.
function operations.delete_reference(id, owner, problem)
  require_replicas()
  reveal(id)
  if not call('ZSCORE', references_key(owner), id) then return false end
  if fields(id, 'status') then erase_job(id, owner) end
  local file_bytes = call('HGET', reference_key(id), 'file_bytes')
  if file_bytes then
    end_open_checks(id, owner, problem)
    call('HINCRBY', TOTALS, 'references', -1)
    call('HINCRBY', TOTALS, 'reference_bytes', 0 - file_bytes)
    call('HINCRBY', TOTALS, 'trend_rows', 0 - call('ZCARD', trend_key(id)))
  end
  call('UNLINK', reference_key(id), reference_file_key(id), trend_key(id), failures_key(id), checks_key(id))
  call('ZREM', references_key(owner), id)
  hold(owner, reference_key(id), 0)
  erased(owner, id)
  return 1
end

-- By halving, since ZLEXCOUNT is not in the ACL.
local function rows_before(key, time)
  local low, high = 0, call('ZCARD', key)
  while low < high do
    local middle = math.floor((low + high) / 2)
    local row = call('ZRANGE', key, middle, middle)[1]
    if tonumber(row:sub(1, TIME_DIGITS)) < tonumber(time) then low = middle + 1 else high = middle end
  end
  return low
end

local function rows_within(key, from, to)
  return math.max(rows_before(key, to) - rows_before(key, from), 0)
end

-- Up to `count` rows between two bounds of ZRANGE BYLEX, from the first bound on.
function operations.trend_rows(id, owner, first, last, count, ...)
  reveal(trend_key(id))
  return owns_reference(owner, id) and call('ZRANGE', trend_key(id), first, last, 'BYLEX', 'LIMIT', 0, count, ...)
end

-- The period runs from `from` to before `to`, and the page ends before `before`. Rows come newest first.
function operations.trend(id, owner, from, to, before, page_size, latest_size)
  if not owns_reference(owner, id) then return false end
  return {
    call('HGET', reference_key(id), 'info'),
    operations.trend_rows(id, owner, '(' .. before, '[' .. from, page_size, 'REV'),
    operations.trend_rows(id, owner, '(' .. to, '[' .. from, latest_size, 'REV'),
    rows_within(trend_key(id), from, to),
    rows_within(failures_key(id), from, to),
  }
end
