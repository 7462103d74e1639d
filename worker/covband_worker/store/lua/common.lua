-- The store's keys. Times are milliseconds on the store's own clock, so no other clock has to agree with it.
local QUEUED = 'covband:queued'        -- job ids by time of submission
local RUNNING = 'covband:running'      -- job ids by the end of their lease
local EXPIRING = 'covband:expiring'    -- "<job id>:<owner>" by time of expiry
local CALLBACKS = 'covband:callbacks'  -- job ids by the time of the next delivery
local TURNS = 'covband:turns'          -- owners with queued jobs, by their last start
local STARTS = 'covband:starts'        -- each owner's last start, in microseconds
local TOTALS = 'covband:totals'        -- input_bytes, reserved_bytes, outcomes and histograms
local UPKEEP = 'covband:upkeep'        -- when the log is due a rewrite, and the last start's keys and ttl
local ENDED = 'covband:ended'          -- a channel
local function job_key(id) return 'covband:job:' .. id end
local function input_key(id) return 'covband:input:' .. id end
local function result_key(id) return 'covband:result:' .. id end
-- A record without a kind is an analysis. Each kind has its own list, so that checks do not bury the others.
local function list_key(owner, kind)
  if not kind or kind == 'analysis' then return 'covband:list:' .. owner end
  return 'covband:' .. kind .. '-jobs:' .. owner
end
local function queued_key(owner) return 'covband:queued:' .. owner end
local function retry_key(owner, digest) return 'covband:idempotency:' .. owner .. ':' .. digest end
local function references_key(owner) return 'covband:references:' .. owner end
local function reference_key(id) return 'covband:reference:' .. id end
local function reference_file_key(id) return 'covband:reference-file:' .. id end
local function trend_key(id) return 'covband:trend:' .. id end
local function failures_key(id) return 'covband:trend-failures:' .. id end
local function checks_key(id) return 'covband:trend-checks:' .. id end
local function withdrawn_key(id) return 'covband:trend-withdrawn:' .. id end
local function text_key(id) return 'covband:trend-text:' .. id end
local function data_key(id) return 'covband:trend-data:' .. id end
local function row_keys(id) return {trend_key(id), failures_key(id), withdrawn_key(id), text_key(id)} end
local function check_file_key(id) return 'covband:check-file:' .. id end

-- RQ's keys. Its three registries are only kept up for `rq info`.
local QUEUE = 'rq:queue:covband'
local TAKEN = QUEUE .. ':intermediate'
local WORKERS = 'rq:workers:covband'
local SUSPENDED = 'rq:suspended'
local REGISTRIES = {running = 'rq:wip:covband', succeeded = 'rq:finished:covband', failed = 'rq:failed:covband'}
local function rq_job_key(id) return 'rq:job:' .. id end

local SUMMARY = {
  'status', 'label', 'created_at', 'started_at', 'ended_at', 'expires_at', 'progress', 'stage', 'attempts',
  'error', 'callback_url', 'callback_status', 'callback_attempts', 'callback_error', 'callback_due',
  'kind', 'channels', 'reference_id', 'file_name', 'metadata', 'verdict', 'withdrawn',
}
-- Enough for the workers that may take a job between two claims.
local TURNS_ARRANGED = 8
local LONGEST_SCAN = 1000
-- Lua can unpack only some thousands of values.
local ROWS_A_COMMAND = 1000
-- A row of a trend begins with its time, and then its check's place and id.
local TIME_DIGITS, CHECK_DIGITS, POSITION_DIGITS = 15, 48, 69
-- How long the embedded store's log may keep what a caller has erased, and what has merely ended or expired.
local ERASED_FOR, DROPPED_FOR = 5 * 60 * 1000, 24 * 3600 * 1000

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local operations = {}
local lasting = {}  -- by kind of job, from `lasting.lua`

local function fields(id, ...)
  return unpack(call('HMGET', job_key(id), ...))
end

-- Those of `names` that a hash has, as a flat list of names and values.
local function named_values(key, names)
  local flat = {}
  for index, value in ipairs(call('HMGET', key, unpack(names))) do
    if value then
      flat[#flat + 1] = names[index]
      flat[#flat + 1] = value
    end
  end
  return flat
end

-- A table as the arguments of HSET.
local function flattened(values)
  local flat = {}
  for name, value in pairs(values) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  return unpack(flat)
end

local function is_open(status)
  return status == 'queued' or status == 'running'
end

-- Asks `disk.py` to rewrite the log by then.
local function purge_within(milliseconds)
  local due = tonumber(call('HGET', UPKEEP, 'purge_by')) or math.huge
  if now + milliseconds < due then call('HSET', UPKEEP, 'purge_by', now + milliseconds) end
end

-- What `describe` gives for the ids of a list, newest first, and the score at which the next page may start.
local function page_of(key, from, limit, describe)
  local entries = call('ZRANGE', key, from, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, LONGEST_SCAN + 1, 'WITHSCORES')
  local page = {}
  for index = 1, #entries, 2 do
    local id, score = entries[index], entries[index + 1]
    if index > 2 * LONGEST_SCAN then return {page, score} end
    local described = describe(id)
    if described and #page == tonumber(limit) then return {page, score} end
    page[#page + 1] = described or nil
  end
  return {page, false}
end
