-- Put before each script of the board, after common.lua.
local RECORDS, ORDER, OPEN, BY_MODEL, LABELS, MARKS, WEBHOOK_DUE, WEBHOOK, ALERTS_DUE, ALERTS = unpack(KEYS)
local OUTBOXES = {webhook = {WEBHOOK_DUE, WEBHOOK}, alertmanager = {ALERTS_DUE, ALERTS}}

-- A record is a stage and then the incident as JSON.
local UNPAGED, PAGED, ENDED = '0', '1', '2'

-- An outbox has the time at which each incident is next due, and these fields for it.
local function notice_fields(id)
  return id .. ' opened', id .. ' ended', id .. ' told', id .. ' lease'
end

-- Not while a worker is sending it, or an end could overtake its opening.
local function enqueue(outbox, id, event, incident)
  local due, notices = unpack(outbox)
  redis.call('HSET', notices, id .. ' ' .. event, incident)
  redis.call('ZADD', due, redis.call('HGET', notices, id .. ' lease') or digits(now()), id)
end

local function enqueue_end(id, incident)
  for _, outbox in pairs(OUTBOXES) do
    if redis.call('HGET', outbox[2], id .. ' opened') then enqueue(outbox, id, 'ended', incident) end
  end
end

local function remove(name, id)
  redis.call('HDEL', RECORDS, id)
  redis.call('ZREM', ORDER, id)
  redis.call('ZREM', OPEN, id)
  redis.call('ZREM', BY_MODEL, name .. ' ' .. id)
end

-- For a model that is gone. Whoever was paged is told that it is over.
local function retire(name)
  for _, member in ipairs(redis.call('ZRANGEBYLEX', BY_MODEL, '[' .. name .. ' ', '(' .. name .. '!')) do
    local id = string.sub(member, #name + 2)
    local record = redis.call('HGET', RECORDS, id) or ''
    if string.sub(record, 1, 1) == PAGED then enqueue_end(id, string.sub(record, 2)) end
    remove(name, id)
  end
  redis.call('HDEL', LABELS, name)
  redis.call('HDEL', MARKS, name)
end
