-- No caller is told of a change until the replicas have it, so that a failover undoes nothing that was seen.
-- A script calls `changed` for what it changes, and `reveal` for what its answer rests on. Each names a
-- subject: the id of a job or a reference, or the key of something larger, such as a trend.
-- `MIN_REPLICAS` is written ahead of this file, by `scripts.py`. It is false for every replica.
local REPLICAS = 'covband:replicas'        -- the most that the primary is known to have had
local UNCONFIRMED = 'covband:unconfirmed'  -- subjects that a replica may lack, by the number of their last change
-- A replica reports once a second. The primary lists one that is gone for a minute longer.
local LONGEST_LAG_SECONDS = 3

local live_replicas = 0
for lag in replication:gmatch('state=online,[^\n]-lag=(%d+)') do
  if tonumber(lag) <= LONGEST_LAG_SECONDS then live_replicas = live_replicas + 1 end
end
local remembered_replicas = tonumber(call('GET', REPLICAS)) or 0
local known_replicas = math.max(remembered_replicas, live_replicas)
local awaited_replicas = MIN_REPLICAS or known_replicas
local lacks_replicas = live_replicas < awaited_replicas
-- It changes when a server is promoted or restarted.
local primary_id = replication:match('master_replid:(%x+)')
local must_confirm = false

local function changed(...)
  if known_replicas == 0 then return end
  local number = call('HINCRBY', TOTALS, 'changes', 1)
  for _, subject in ipairs({...}) do call('ZADD', UNCONFIRMED, number, subject) end
  must_confirm = awaited_replicas > 0
end

local function reveal(subject)
  if awaited_replicas > 0 and call('ZSCORE', UNCONFIRMED, subject) then must_confirm = true end
end

-- A change that cannot be confirmed is better not made: it would keep its subjects from being read.
local function require_replicas()
  if lacks_replicas then refuse('NOREPLICAS A replica is away.') end
end

-- The answer to a gateway. `calls.py` passes it on only after `touch`, WAIT and `confirm`, if those are asked for.
local function for_gateway(reply)
  return {reply or false, must_confirm and primary_id, awaited_replicas}
end

function operations.remember_replicas(count)
  if tonumber(count) > remembered_replicas then call('SET', REPLICAS, count) end
end

function operations.reveal_all()
  must_confirm = live_replicas > remembered_replicas or call('EXISTS', UNCONFIRMED) == 1
end

-- WAIT covers only its own connection's writes, so this makes one. Returns a number above all changes so far.
function operations.touch(expected_primary)
  if primary_id ~= expected_primary then refuse('ERR The primary has changed.') end
  operations.remember_replicas(live_replicas)
  require_replicas()
  return call('HINCRBY', TOTALS, 'changes', 1)
end

function operations.confirm(expected_primary, number)
  if primary_id ~= expected_primary then return end
  local subjects = call('ZRANGE', UNCONFIRMED, '-inf', number, 'BYSCORE', 'LIMIT', 0, ROWS_A_COMMAND)
  if subjects[1] then call('ZREM', UNCONFIRMED, unpack(subjects)) end
end
