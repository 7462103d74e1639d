-- Bringing the store up to the current format, and up to the settings of a start.
local FORMAT = 'covband:format'
local KEYS_A_STEP = 200

function operations.change_format(old, new)
  if (call('GET', FORMAT) or '') == old then call('SET', FORMAT, new) end
end

-- From format 1. Any number of commands may do this at once, and again after a crash.
function operations.index_job(id, no_input_error)
  recover_if_stranded(id, no_input_error)
  local status, expires_at = fields(id, 'status', 'expires_at')
  if REGISTRIES[status] then call('ZADD', REGISTRIES[status], expires_at and expires_at / 1000 or '+inf', id) end
end

-- `size` is that of the whole result, and comes with the last piece.
function operations.move_result(id, index, piece, size)
  local expires_at, moved = fields(id, 'expires_at', 'result_bytes')
  if moved or not expires_at then return end
  call('HSET', result_key(id), index, piece)
  call('PEXPIREAT', result_key(id), expires_at)
  if size then
    call('HSET', job_key(id), 'result_bytes', size, 'result_pieces', index + 1)
    call('HDEL', job_key(id), 'result')
  end
end

operations.recount_bytes = recount_bytes

-- From format 3. All the pieces come at once, so that a crash leaves the old result or the new.
function operations.replace_result(id, size, ...)
  local expires_at, pieces = fields(id, 'expires_at'), {...}
  if not expires_at then return end
  call('UNLINK', result_key(id))
  for index, piece in ipairs(pieces) do call('HSET', result_key(id), index - 1, piece) end
  call('PEXPIREAT', result_key(id), expires_at)
  call('HSET', job_key(id), 'result_bytes', size, 'result_pieces', #pieces)
end

-- From format 3, which counted no owner's bytes, and kept erased curves in its log.
function operations.count_jobs(cursor)
  purge_within(ERASED_FOR)
  return each_job(cursor, KEYS_A_STEP, count_job)
end

function operations.count_reference(id)
  if call('EXISTS', reference_key(id)) == 0 then return end
  count_reference(id)
  for _, key in ipairs(row_keys(id)) do
    for first = 0, call('ZCARD', key) - 1, ROWS_A_COMMAND do
      add_to_reference(id, bytes_of_rows(call('ZRANGE', key, first, first + ROWS_A_COMMAND - 1)))
    end
  end
end

-- From format 3, whose rows could not be searched. Further arguments are as for ZADD.
function operations.add_texts(id, ...)
  call('ZADD', text_key(id), ...)
end

-- From format 3, where a check expired. Further arguments are those of `lasting.check.keep`.
function operations.keep_check(id, lines, starts, ...)
  local owner, reference_id, expires_at = fields(id, 'owner', 'reference_id', 'expires_at')
  if not expires_at then return end
  remove_rows(reference_id, prefixes_of(starts))
  call('HDEL', job_key(id), 'expires_at')
  lasting.check.keep(id, lines, starts, ...)
  call('UNLINK', result_key(id))
  call('ZREM', EXPIRING, id .. ':' .. owner)
  call('ZREM', REGISTRIES.succeeded, id)
  count_job(id)
end

function operations.shorten_ttl(cursor, ttl)
  return each_job(cursor, KEYS_A_STEP, function(id)
    local own_ttl, ended_at = fields(id, 'ttl', 'ended_at')
    if tonumber(own_ttl) <= tonumber(ttl) then return end
    call('HSET', job_key(id), 'ttl', ttl)
    if ended_at then expire_at(id, ended_at + ttl) end
  end)
end

-- A full store refuses a plain HSET.
function operations.note(name, value)
  call('HSET', UPKEEP, name, value)
end

-- A rewrite begins. All that was dropped so far is off the disk once the file `log_name` is.
function operations.begin_purge(log_name)
  if call('HDEL', UPKEEP, 'purge_by') == 1 then call('HSET', UPKEEP, 'purging', log_name) end
end
