-- Put before every script. Scripts do not roll back, so each checks everything before it writes.
local META, SNAPSHOT, LOG, REQUESTS, REQUEST_ORDER = unpack(KEYS)

-- A record in REQUESTS is a digest of the body, the log position, and in time the reply.
local DIGEST_LENGTH, UNANSWERED_LENGTH = 32, 48

-- tostring would keep only 14 digits.
local function digits(number)
  return string.format('%d', number)
end

local function entry_id(position)
  return digits(position) .. '-1'
end

local function now()
  local time = redis.call('TIME')
  return digits(time[1] * 1000 + math.floor(time[2] / 1000))
end

local function trouble()
  local present = redis.call('EXISTS', META, SNAPSHOT, LOG)
  if present == 3 then return nil end
  return present == 0 and 'missing' or 'incomplete'
end

-- Whether a worker's copy was built from this log, and from its latest stored revision.
local function follows_log(position, token, revision)
  if revision ~= redis.call('HGET', META, 'revision') then return false end
  local entry = redis.call('XRANGE', LOG, entry_id(position), entry_id(position))[1]
  return entry ~= nil and entry[2][2] == token
end

-- What a worker's copy lacks: the entries after it, or else the snapshot and those after that.
local function missed(position, token, revision)
  local meta = redis.call('HMGET', META, 'generation', 'created', 'updated', 'revision',
    'snapshot_position', 'snapshot_token')
  local snapshot = ''
  if not follows_log(position, token, revision) then
    snapshot, position = redis.call('GET', SNAPSHOT), meta[5]
  end
  return {'ok', meta, snapshot, redis.call('XRANGE', LOG, entry_id(position + 1), '+')}
end
