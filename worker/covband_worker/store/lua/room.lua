-- Whether the store can take one more job. `limits` is described by `JobLimits`.
-- With less, even a small job is soon refused.
local ROOM_TO_BE_READY = 2 ^ 20

local function total(name)
  return tonumber(call('HGET', TOTALS, name) or 0)
end

-- The memory in use, and the bytes of memory and of disk that are left for new jobs: false where unknown.
-- Last comes what is left of the machine's memory.
local function room(limits)
  local memory = info('memory')
  local function figure(name) return tonumber(memory:match('\n' .. name .. ':(%d+)') or 0) end
  local used, limit = figure('used_memory') - figure('mem_not_counted_for_evict'), figure('maxmemory')
  local promised = used + total('reserved_bytes')
  -- The disk must keep room for a copy of all that is in memory, or the log could never be made smaller.
  local disk = limits.disk_bytes and limits.disk_bytes - promised or false
  return used, limit > 0 and limit - promised, disk, figure('total_system_memory') - promised
end

local function open_jobs_of(owner)
  local count = call('ZCARD', queued_key(owner))
  for _, id in ipairs(call('ZRANGE', RUNNING, 0, -1)) do
    if fields(id, 'owner') == owner then count = count + 1 end
  end
  return count
end

-- Why there is no room for `job`, if there is none. `incoming` is the part of its input that is not stored yet.
local function lack_of_room(job, limits, incoming)
  local own, input_bytes = open_jobs_of(job.owner), total('input_bytes') + job.size
  local open = call('ZCARD', QUEUED) + call('ZCARD', RUNNING)
  if open >= limits.max_queued_jobs or input_bytes > limits.max_queued_bytes then return 'queue_full' end
  if own >= limits.max_queued_jobs_per_key then return 'queue_full:jobs' end
  -- The last tenth is kept for keys with no open job.
  if limits.is_shared and own > 0 and input_bytes > 0.9 * limits.max_queued_bytes then return 'queue_full:bytes' end
  local needed, _, memory, disk, machine = incoming + job.reserved, room(limits)
  if (memory and memory < needed) or (disk and disk < needed) then return 'full' end
  -- By default a key may hold as much as it leaves free, so some room is left however many keys take theirs.
  local left = math.min(memory or machine, disk or math.huge) - needed
  local share = limits.max_stored_bytes_per_key or limits.is_shared and left
  if share and (call('HGET', OWNERS, job.owner) or 0) + job.size + job.reserved > share then
    return own > 0 and 'queue_full:share' or 'share_full'
  end
  return lacks_replicas and 'replicas'
end
