-- The bytes that each owner holds. Every script that stores or drops an owner's data says so here.
-- Bytes belong to an item: the key of a record with an `owner`, which is a job or a reference. All that lasts
-- as long as a reference, such as its trend, counts towards the reference.
local OWNERS = 'covband:owners'  -- each owner's bytes in all
local function held_key(owner) return 'covband:held:' .. owner end  -- the owner's items, by their bytes
-- What the store takes beside the text, for a record with its indexes and for a member of a sorted set.
local BYTES_A_RECORD, BYTES_A_ROW = 3000, 110

local function held(owner, item)
  return tonumber(call('ZSCORE', held_key(owner), item)) or 0
end

local function hold(owner, item, bytes)
  if call('HINCRBY', OWNERS, owner, bytes - held(owner, item)) == 0 then call('HDEL', OWNERS, owner) end
  if bytes > 0 then call('ZADD', held_key(owner), bytes, item) else call('ZREM', held_key(owner), item) end
end

-- `bytes` is negative for what is dropped.
local function add_to_reference(id, bytes)
  local owner = call('HGET', reference_key(id), 'owner')
  hold(owner, reference_key(id), held(owner, reference_key(id)) + bytes)
end

local function bytes_of_rows(rows)
  return #table.concat(rows) + #rows * BYTES_A_ROW
end

-- An open job holds its input, and room for its result. An ended one holds the result, or a check its file.
local function count_job(id)
  local file = check_file_key(id)
  local verdicts = call('HGET', file, 'verdicts')
  local function piece_bytes(index) return #(call('HGET', verdicts and file or result_key(id), index) or '') end
  local owner, status, size, reserved, reading, pieces, metadata, withdrawn =
    fields(id, 'owner', 'status', 'size', 'reserved', 'reading', 'result_pieces', 'metadata', 'withdrawn')
  local bytes = is_open(status) and size + (reserved or 0) or #(reading or '')
  bytes = bytes + #(metadata or '') + #(withdrawn or '')
  if verdicts then
    -- Its record is a short one. Its whole result is too brief to count.
    bytes, pieces = bytes + #verdicts - BYTES_A_RECORD / 2, call('HLEN', file) - 1
  end
  -- All pieces but the last are much the same size.
  if pieces then bytes = bytes + piece_bytes(pieces - 1) end
  if pieces and pieces - 1 > 0 then bytes = bytes + (pieces - 1) * piece_bytes(0) end
  hold(owner, job_key(id), BYTES_A_RECORD + bytes)
end

-- Without its trend.
local function count_reference(id)
  local owner, file_bytes, description = unpack(call('HMGET', reference_key(id), 'owner', 'file_bytes', 'info'))
  hold(owner, reference_key(id), BYTES_A_RECORD + file_bytes + #description)
end
