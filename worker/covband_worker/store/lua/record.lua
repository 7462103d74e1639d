-- What a gateway does with the samples on record. `trends.py` describes their rows.
local ROWS_A_SCAN = 20000

-- The reference whose trend has the check's rows, and how those begin. A job of covband 0.3 may have expired.
local function place_of_check(check_id, owner)
  local real_owner, known = fields(check_id, 'owner', 'reference_id')
  if real_owner and not (known and real_owner == owner) then return end
  for _, id in ipairs(known and {known} or call('ZRANGE', references_key(owner), 0, -1)) do
    local starts = call('HGET', checks_key(id), check_id)
    if starts then return id, prefixes_of(starts) end
  end
end

-- Returns whether the check had any.
local function erase_rows(check_id, owner)
  local id, prefixes = place_of_check(check_id, owner)
  if not id then return false end
  remove_rows(id, prefixes)
  call('HDEL', checks_key(id), check_id)
  local digest = fields(check_id, 'digest')
  if digest then call('ZREM', data_key(id), digest .. check_id) end
  changed(trend_key(id))
  return true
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

-- The period runs from `from` to before `to`. The counts are over all versions, and the rows of this one alone.
function operations.trend(id, owner, from, to, latest_size)
  if not owns_reference(owner, id) then return false end
  local checked, failures = 0, 0
  for _, version in ipairs(versions_of(id)) do
    reveal(trend_key(version))
    checked = checked + rows_within(trend_key(version), from, to)
    failures = failures + rows_within(failures_key(version), from, to)
  end
  local latest = call('ZRANGE', trend_key(id), '(' .. to, '[' .. from, 'BYLEX', 'REV', 'LIMIT', 0, latest_size)
  return {call('HGET', reference_key(id), 'info'), latest, checked, failures}
end

-- Up to `count` rows of one version between two bounds of ZRANGE BYLEX, and the bound to go on from, if any.
function operations.find_rows(id, owner, version, sets, text, verdict, first, last, count, ...)
  if not owns_reference(owner, id) then return false end
  reveal(trend_key(version))
  if not owns_reference(owner, version) then return {{}, false} end
  local keys = {sets == 'withdrawn' and withdrawn_key(version) or trend_key(version)}
  keys[2] = sets == 'both' and withdrawn_key(version) or nil
  if text == '' and verdict == '' and not keys[2] then
    return {call('ZRANGE', keys[1], first, last, 'BYLEX', 'LIMIT', 0, count, ...), false}
  end
  local rows, find, flag = {}, string.find, POSITION_DIGITS + 1
  for _ = 1, ROWS_A_SCAN / ROWS_A_COMMAND do
    local texts = call('ZRANGE', text_key(version), first, last, 'BYLEX', 'LIMIT', 0, ROWS_A_COMMAND, ...)
    for index = 1, #texts do
      local each = texts[index]
      if find(each, text, flag + 1, true) and (verdict == '' or each:sub(flag, flag) == verdict) then
        for _, key in ipairs(keys) do rows[#rows + 1] = rows_from(key, each:sub(1, POSITION_DIGITS))[1] end
        if #rows == tonumber(count) then return {rows, false} end
      end
    end
    if #texts < ROWS_A_COMMAND then return {rows, false} end
    first = '(' .. texts[#texts]
  end
  return {rows, first}
end

-- Further arguments are the references that it may be a check against.
function operations.kept_check(id, owner, ...)
  reveal(id)
  local key, real_owner, reference_id = check_file_key(id), fields(id, 'owner', 'reference_id')
  local verdicts = real_owner == owner and call('HGET', key, 'verdicts')
  if not (verdicts and table.concat({...}, ' '):find(reference_id)) then return false end
  return {verdicts, call('HLEN', key) - 1, call('HGET', key, 0)}
end

local function row_of_sample(key, prefixes, sample)
  for _, prefix in ipairs(prefixes) do
    for _, row in ipairs(call('ZRANGE', key, '[' .. prefix, '(' .. prefix .. '~', 'BYLEX')) do
      if row:sub(POSITION_DIGITS + 2, POSITION_DIGITS + 1 + #sample) == sample then return row end
    end
  end
end

-- The sample's id and the reason are JSON. A second withdrawal changes nothing.
function operations.withdraw(check_id, owner, sample, reason)
  require_replicas()
  reveal(check_id)
  local id, prefixes = place_of_check(check_id, owner)
  local row = id and row_of_sample(trend_key(id), prefixes, sample)
  if not row then return id and row_of_sample(withdrawn_key(id), prefixes, sample) and 1 end
  local removed = call('ZREM', trend_key(id), row) + call('ZREM', failures_key(id), row)
  local withdrawn = row .. '\t' .. reason
  call('ZADD', withdrawn_key(id), 0, withdrawn)
  call('HINCRBY', TOTALS, 'trend_rows', -1)
  add_to_reference(id, bytes_of_rows({withdrawn}) - removed * bytes_of_rows({row}))
  local verdict, earlier = fields(check_id, 'verdict', 'withdrawn')
  if verdict then
    local entry = '{"sample_id":' .. sample .. ',"reason":' .. reason .. string.format(',"time":%.0f}', now)
    call('HSET', job_key(check_id), 'withdrawn', earlier and earlier .. ',' .. entry or entry)
    count_job(check_id)
  end
  changed(check_id, trend_key(id))
  return 1
end

function operations.time() return now end

-- Further arguments are checks. Returns how many of them had curves, and lay wholly in the period's archive.
function operations.free_curves(owner, from, to, archived_at, ...)
  require_replicas()
  local freed = 0
  for _, check_id in ipairs({...}) do
    reveal(check_id)
    local id, prefixes = place_of_check(check_id, owner)
    local key = check_file_key(check_id)
    local function time(index) return tonumber(prefixes[index]:sub(1, TIME_DIGITS)) end
    local is_archived = id and call('HLEN', key) > 1 and fields(check_id, 'ended_at') - archived_at < 0
    if is_archived and time(1) >= tonumber(from) and time(#prefixes) < tonumber(to) then
      for index = 0, call('HLEN', key) - 2 do call('HDEL', key, index) end
      call('UNLINK', result_key(check_id))
      count_job(check_id)
      erased(owner, check_id)
      freed = freed + 1
    end
  end
  return freed
end
