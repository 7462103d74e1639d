-- The schedule of callbacks. A delivery is leased, so that one which a dead gateway began is made again.
function operations.take_due(count, lease)
  require_replicas()
  local due = {}
  for _, id in ipairs(call('ZRANGE', CALLBACKS, '-inf', now, 'BYSCORE', 'LIMIT', 0, count)) do
    if fields(id, 'status') then
      call('ZADD', CALLBACKS, now + lease, id)
      due[#due + 1] = record(id)
    else
      call('ZREM', CALLBACKS, id)
    end
  end
  return due
end

-- `failure` is empty after a delivery, and `delay` is empty when no attempt is to follow.
function operations.record_attempt(id, failure, delay)
  if not (call('ZSCORE', CALLBACKS, id) and fields(id, 'status')) then return end
  local key = job_key(id)
  call('HINCRBY', key, 'callback_attempts', 1)
  if failure == '' then call('HDEL', key, 'callback_error') else call('HSET', key, 'callback_error', failure) end
  if delay ~= '' then
    call('HSET', key, 'callback_due', now + delay)
    call('ZADD', CALLBACKS, now + delay, id)
  else
    local status = failure == '' and 'delivered' or 'failed'
    call('HSET', key, 'callback_status', status)
    call('HDEL', key, 'callback_due')
    call('ZREM', CALLBACKS, id)
    call('HINCRBY', TOTALS, 'callbacks_' .. status, 1)
  end
end
