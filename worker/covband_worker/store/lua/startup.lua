-- Bringing the store up to the current format.
local FORMAT = 'covband:format'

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
