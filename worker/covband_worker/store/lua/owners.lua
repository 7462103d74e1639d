-- Listing the owners, and giving what one holds to another.
local ITEMS_A_MOVE = 200

function operations.owners()
  local flat, owners = call('HGETALL', OWNERS), {}
  for index = 1, #flat, 2 do
    local owner, bytes = flat[index], tonumber(flat[index + 1])
    local references = call('ZCARD', references_key(owner))
    owners[#owners + 1] = {owner, call('ZCARD', held_key(owner)) - references, references, bytes}
  end
  return owners
end

-- Returns whether it was there. Scores serve as cursors, so they stay unique.
local function move_member(from_key, to_key, id)
  local score = tonumber(call('ZSCORE', from_key, id))
  if not score then return false end
  while call('ZRANGE', to_key, score, score, 'BYSCORE')[1] do score = score + 1 end
  call('ZADD', to_key, score, id)
  return call('ZREM', from_key, id)
end

local function move_job(id, from, to)
  local kind, digest, ended_at, ttl = fields(id, 'kind', 'idempotency', 'ended_at', 'ttl')
  move_member(list_key(from, kind), list_key(to, kind), id)
  if move_member(queued_key(from), queued_key(to), id) then
    call('ZADD', TURNS, call('HGET', STARTS, to) or 0, to)
    if call('EXISTS', queued_key(from)) == 0 then call('ZREM', TURNS, from) end
  end
  if own_retry_key(id, from) then
    call('UNLINK', retry_key(from, digest))
    -- If both owners have used one Idempotency-Key, it stays with the heir's own job.
    if not call('SET', retry_key(to, digest), id, 'NX') then call('HDEL', job_key(id), 'idempotency') end
  end
  call('ZREM', EXPIRING, id .. ':' .. from)
  if ended_at then expire_at(id, ended_at + ttl) end
end

-- Moves some of the items. Returns how many are left.
function operations.move_owner(from, to)
  for _, item in ipairs(call('ZRANGE', held_key(from), 0, ITEMS_A_MOVE - 1)) do
    local id = item:match('[^:]*$')
    -- A job that has expired is left to the sweep.
    if call('EXISTS', item) == 1 then
      call('HSET', item, 'owner', to)
      hold(to, item, held(from, item))
      move_member(references_key(from), references_key(to), id)
      if item == job_key(id) then move_job(id, from, to) end
      changed(id)
    end
    hold(from, item, 0)
  end
  return call('ZCARD', held_key(from))
end
