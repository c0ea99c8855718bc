-- Put before every script. Scripts do not roll back, so each checks everything before it writes.
local OWN_KEYS, META, SNAPSHOT, LOG, REQUESTS, REQUEST_ORDER, REPLY_ORDER

-- A script that is repeated for many models takes each one's keys in turn.
local function use_keys(keys)
  OWN_KEYS, META, SNAPSHOT, LOG, REQUESTS, REQUEST_ORDER, REPLY_ORDER = keys, unpack(keys, 1, 6)
end
use_keys(KEYS)

-- REQUESTS maps an idempotency key to a digest of the body, the log position, and in time the
-- reply. A long reply is abridged there, and held whole under `whole_reply` while there is room.
local DIGEST_LENGTH, UNANSWERED_LENGTH = 32, 48

local function position_in(record)
  return string.sub(record, DIGEST_LENGTH + 1, UNANSWERED_LENGTH)
end

-- No idempotency key holds a line break.
local function whole_reply(position)
  return '\n' .. position
end

-- tostring would keep only 14 digits.
local function digits(number)
  return string.format('%d', number)
end

local function entry_id(position)
  return digits(position) .. '-1'
end

local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- A model's keys all expire at one moment, or with a moment of 0, never.
local function expire_at(moment)
  for _, key in ipairs(OWN_KEYS) do
    if moment > 0 then redis.call('PEXPIREAT', key, digits(moment)) else redis.call('PERSIST', key) end
  end
end

-- A demoted primary would answer from stale data. It shows itself by refusing a write, here one
-- that removes nothing from the first key.
local function as_replica(removing)
  local reply = redis.pcall(removing, OWN_KEYS[1], '')
  return type(reply) == 'table' and string.find(reply.err or '', 'READONLY') and reply
end

-- The model's metadata, or else nil and what is wrong.
local function open()
  local present = redis.call('EXISTS', META, SNAPSHOT, LOG)
  if present < 3 then return nil, present == 0 and 'missing' or 'incomplete' end
  local found = redis.call('HMGET', META, 'generation', 'created', 'updated', 'revision',
    'snapshot_position', 'snapshot_token', 'head', 'head_token', 'expires', 'changed', 'given_up',
    'unanswered', 'published')
  -- These positions, each after a comma, hold only until a revision is stored, or until an earlier
  -- release appends: it knows nothing of them, and may acknowledge a retry. It always sets `updated`.
  local unanswered = string.match(found[12] or '', '^' .. found[4] .. found[3] .. '(.*)') or ''
  return {generation = found[1], created = found[2], updated = found[3], revision = found[4],
    snapshot_position = found[5], snapshot_token = found[6], head = found[7],
    head_token = found[8], expires = tonumber(found[9]), changed = found[10] or '',
    given_up = found[11] or '0', unanswered = unanswered, published = found[13] or '0 0'}
end

local function store_unanswered(meta)
  redis.call('HSET', META, 'unanswered', meta.revision .. meta.updated .. meta.unanswered)
end

-- Whether a worker's copy was built from this log, and from its latest stored revision.
local function follows_log(meta, position, token, revision)
  if revision ~= meta.revision then return false end
  if position == meta.head then return token == meta.head_token end
  if position == meta.snapshot_position then return token == meta.snapshot_token end
  local entry = redis.call('XRANGE', LOG, entry_id(position), entry_id(position))[1]
  return entry ~= nil and entry[2][2] == token
end

-- What a worker's copy lacks: the entries after it, or else the snapshot and those after that.
-- A copy that waits for a revision gives, as `seen`, the token of the last entry that it was sent.
local function missed(meta, position, token, revision, seen)
  local snapshot, entries = '', {}
  if not follows_log(meta, position, token, revision) then
    snapshot, position, seen = redis.call('GET', SNAPSHOT), meta.snapshot_position, nil
  end
  if position ~= meta.head and seen ~= meta.head_token then
    entries = redis.call('XRANGE', LOG, entry_id(position + 1), '+')
  end
  -- `updated` is the time of the last entry, and `changed` that of the last one in the snapshot
  -- that was applied. It holds the snapshot's position too, since an earlier release leaves it be.
  local changed = string.match(meta.changed, '^' .. meta.snapshot_position .. ' (%d+)')
  local summary = table.concat({meta.generation, meta.revision, meta.snapshot_token, meta.created,
    meta.updated, changed or meta.updated, meta.snapshot_position, meta.given_up,
    meta.published}, ' ') .. meta.unanswered
  return {'ok', summary, snapshot, entries}
end
