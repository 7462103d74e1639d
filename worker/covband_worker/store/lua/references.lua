-- What a gateway does with references. One of another owner is one that does not exist.

local CHECKS_AN_ERASURE = 500

function operations.get_reference(id, owner, ...)
  return owns_reference(owner, id) and reference_record(id, ...)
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

-- Further arguments are the fields that hold the label.
function operations.relabel(id, owner, ...)
  require_replicas()
  if not owns_reference(owner, id) then return false end
  local before = #call('HGET', reference_key(id), 'info')
  call('HSET', reference_key(id), ...)
  add_to_reference(id, #call('HGET', reference_key(id), 'info') - before)
  changed(id, held_key(owner))
  return 1
end

-- Returns whether more are left.
local function erase_some_checks(id, owner)
  for _, entry in ipairs(call('ZRANGE', data_key(id), 0, CHECKS_AN_ERASURE - 1)) do
    local check_id = entry:sub(-#id)
    erase_job(check_id, fields(check_id, 'owner') or owner)
    call('ZREM', data_key(id), entry)
    erased(owner, check_id)
  end
  return call('EXISTS', data_key(id)) == 1
end

-- With its checks, and the job that made it or is making it. It is to be called for as long as it says 'more'.
function operations.delete_reference(id, owner, problem)
  require_replicas()
  reveal(id)
  if not call('ZSCORE', references_key(owner), id) then return false end
  if erase_some_checks(id, owner) then return 'more' end
  if fields(id, 'status') then erase_job(id, owner) end
  local file_bytes = call('HGET', reference_key(id), 'file_bytes')
  if file_bytes then
    end_open_checks(id, owner, problem)
    call('HINCRBY', TOTALS, 'references', -1)
    call('HINCRBY', TOTALS, 'reference_bytes', 0 - file_bytes)
    call('HINCRBY', TOTALS, 'trend_rows', 0 - call('ZCARD', trend_key(id)))
  end
  call('UNLINK', reference_key(id), reference_file_key(id), checks_key(id), unpack(row_keys(id)))
  call('ZREM', references_key(owner), id)
  hold(owner, reference_key(id), 0)
  erased(owner, id)
  return 1
end
