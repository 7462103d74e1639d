-- What is checked before an operation. Redis does not undo a script that fails half way.
-- `COMMANDS` is written ahead of this file, by `scripts.py`.

local function is_allowed(...)
  -- A command that was renamed away raises an error.
  local known, allowed = pcall(redis.acl_check_cmd, ...)
  return known and allowed
end

-- The ACL rules that this user lacks.
local function missing_rules()
  local missing = {}
  -- A key that is named after the pattern itself stands for all that it matches.
  local key
  for _, pattern in ipairs({'rq:*', 'covband:*'}) do
    if is_allowed('HINCRBY', pattern, '', '') or is_allowed('RPOP', pattern) then
      key = pattern
    else
      missing[#missing + 1] = '~' .. pattern
    end
  end
  if not key then return missing end
  local arguments = {key, key, key, key, key}
  for name, count in pairs(COMMANDS) do
    if not is_allowed(name, unpack(arguments, 1, count)) then missing[#missing + 1] = '+' .. name end
  end
  return missing
end

-- Also those of the channel, whose loss cannot stop a script half way. It calls nothing that the ACL could refuse.
local function missing_rules_at_start()
  local missing = missing_rules()
  if not (is_allowed('PUBLISH', 'covband:ended', '') and is_allowed('SUBSCRIBE', 'covband:ended')) then
    missing[#missing + 1] = '+publish +subscribe &covband:*'
  end
  return missing
end

-- A section of INFO, or nothing where that is refused.
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end

local replication = info('replication')

local function refuse(message)
  error(redis.error_reply(message))
end

local function dispatch(writes)
  -- A replica answers a read as well, with what may be out of date.
  if replication:find('role:slave', 1, true) then refuse('READONLY This is a replica.') end
  if writes and missing_rules()[1] then refuse('NOPERM A command or a key is not allowed.') end
  return operations[ARGV[1]](unpack(ARGV, 2))
end
