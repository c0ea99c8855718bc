#!lua flags=allow-oom
-- After the first seven, ARGV holds (id, status, incident, the same as it opened) for each incident.
-- The last is empty for one that is to page nobody. Doing any of this twice changes nothing.
local name, generation, created, version, labels, receivers, most = unpack(ARGV, 1, 7)
local MOST_DROPPED = 100

local known, known_created, known_version = string.match(redis.call('HGET', MARKS, name) or '', '(%w+) (%d+) (%d+)')
if known == generation then
  if tonumber(known_version) > tonumber(version) then return end
elseif known then
  if tonumber(known_created) > tonumber(created) then return end
  retire(name)
end
redis.call('HSET', MARKS, name, table.concat({generation, created, version}, ' '))
if labels == '{}' then redis.call('HDEL', LABELS, name) else redis.call('HSET', LABELS, name, labels) end

for i = 8, #ARGV, 4 do
  local id, status, incident, opening = unpack(ARGV, i, i + 3)
  local stage = string.sub(redis.call('HGET', RECORDS, id) or UNPAGED, 1, 1)
  if stage == UNPAGED and opening ~= '' then
    for receiver in string.gmatch(receivers, '%a+') do enqueue(OUTBOXES[receiver], id, 'opened', opening) end
    stage = PAGED
  end
  if status ~= 'open' then
    if stage == PAGED then enqueue_end(id, incident) end
    stage = ENDED
    redis.call('ZREM', OPEN, id)
  else
    redis.call('ZADD', OPEN, 0, id)
  end
  redis.call('HSET', RECORDS, id, stage .. incident)
  redis.call('ZADD', ORDER, 0, id)
  redis.call('ZADD', BY_MODEL, 0, name .. ' ' .. id)
end

-- The oldest that have ended make room, with whatever of them was never delivered.
local excess = math.min(redis.call('ZCARD', ORDER) - most, MOST_DROPPED + #ARGV)
if excess <= 0 then return end
for _, id in ipairs(redis.call('ZRANGEBYLEX', ORDER, '-', '+', 'LIMIT', 0, excess + MOST_DROPPED)) do
  if excess > 0 and string.sub(redis.call('HGET', RECORDS, id), 1, 1) == ENDED then
    excess = excess - 1
    remove(string.match(id, '%-(.*)'), id)
    for _, outbox in pairs(OUTBOXES) do
      redis.call('ZREM', outbox[1], id)
      redis.call('HDEL', outbox[2], notice_fields(id))
    end
  end
end
