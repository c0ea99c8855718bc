#!lua flags=allow-oom
-- Allowed when memory is full, because it is what trims the log.
-- After the first thirteen, ARGV holds (idempotency key, short reply, whole reply if that is longer)
-- for each keyed write that the snapshot covers.
local position, token, revision, new_revision, replaces, snapshot = unpack(ARGV, 1, 6)
local key_seconds, most_keys, most_bytes = tonumber(ARGV[7]), tonumber(ARGV[8]), tonumber(ARGV[9])
local changed, given_up, new_events, is_heavy = unpack(ARGV, 10, 13)
local FEWEST_KEYS, MOST_FORGOTTEN, TIME_LENGTH, MAGIC_LENGTH = 1000, 10000, 16, 8
-- Many events are kept for as long as a follower may take to look, and after that a few.
local FEW_EVENTS, MANY_EVENTS, FOLLOWING_MILLISECONDS = 100, 2000, 5000

local meta = open()
if not meta or not follows_log(meta, position, token, revision) then return 'behind' end
local previous = meta.snapshot_position
if tonumber(position) <= tonumber(previous) then return 'behind' end
if new_revision == revision and replaces ~= previous then return 'behind' end

local start = redis.call('GETRANGE', SNAPSHOT, 0, MAGIC_LENGTH + 3)
if #start < MAGIC_LENGTH + 4
  or string.sub(start, 1, MAGIC_LENGTH) ~= string.sub(snapshot, 1, MAGIC_LENGTH)
  or struct.unpack('<I4', start, MAGIC_LENGTH + 1) > struct.unpack('<I4', snapshot, MAGIC_LENGTH + 1)
then return 'foreign' end

-- Replies are stored with the snapshot, since their entries will no longer be replayed.
local time, bytes = now(), tonumber(redis.call('HGET', META, 'reply_bytes'))
for i = 14, #ARGV, 3 do
  local key, short, whole = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  local known = redis.call('HGET', REQUESTS, key)
  if known and #known == UNANSWERED_LENGTH then
    redis.call('HSET', REQUESTS, key, known .. short)
    redis.call('RPUSH', REQUEST_ORDER, string.format('%016d', time) .. key)
    if whole ~= '' then
      redis.call('HSET', REQUESTS, whole_reply(position_in(known)), whole)
      redis.call('RPUSH', REPLY_ORDER, position_in(known))
      bytes = bytes + #whole
    end
  end
end

local function drop_oldest_whole_reply()
  local field = whole_reply(redis.call('LPOP', REPLY_ORDER))
  bytes = bytes - redis.call('HSTRLEN', REQUESTS, field)
  redis.call('HDEL', REQUESTS, field)
end

local keys = redis.call('LLEN', REQUEST_ORDER)
for left = keys, math.max(keys - MOST_FORGOTTEN, math.min(FEWEST_KEYS, most_keys)) + 1, -1 do
  local oldest = redis.call('LINDEX', REQUEST_ORDER, 0)
  local age = time - string.sub(oldest, 1, TIME_LENGTH)
  if left <= most_keys and age < 1000 * key_seconds then break end
  local key = string.sub(redis.call('LPOP', REQUEST_ORDER), TIME_LENGTH + 1)
  local known = redis.call('HGET', REQUESTS, key)
  if known and position_in(known) == redis.call('LINDEX', REPLY_ORDER, 0) then
    drop_oldest_whole_reply()
  end
  redis.call('HDEL', REQUESTS, key)
end
while bytes > most_bytes and redis.call('LLEN', REPLY_ORDER) > 1 do drop_oldest_whole_reply() end

-- So are events, a line for each, which starts with its position.
if new_events ~= '' then
  local lines, fresh = {}, 0
  for line in string.gmatch(redis.call('HGET', META, 'events') or '', '[^\n]+') do
    lines[#lines + 1] = line
  end
  for line in string.gmatch(new_events, '[^\n]+') do
    if tonumber(string.match(line, '%d+')) > tonumber(previous) then
      lines[#lines + 1], fresh = line, fresh + 1
    end
  end
  local is_burst = time - (redis.call('HGET', META, 'events_at') or 0) < FOLLOWING_MILLISECONDS
  -- Earlier incidents are kept too, and a 'lost' stands in for the last event that is dropped.
  local first = #lines - (is_burst and MANY_EVENTS or math.max(fresh, FEW_EVENTS)) + 1
  local incidents, is_marked = 0, false
  for i = first - 1, 1, -1 do
    local place, kind = string.match(lines[i], '^(%d+ %d+) (%a+)')
    if kind == 'incident' and incidents < FEW_EVENTS then
      incidents = incidents + 1
    else
      lines[i], is_marked = not is_marked and place .. ' lost {}', true
    end
  end
  local kept = {}
  for _, line in ipairs(lines) do kept[#kept + 1] = line or nil end
  redis.call('HSET', META, 'events', table.concat(kept, '\n'), 'events_at', digits(time))
end

redis.call('SET', SNAPSHOT, snapshot)
redis.call('HSET', META, 'snapshot_position', position, 'snapshot_token', token,
  'revision', new_revision, 'reply_bytes', digits(bytes), 'changed', position .. ' ' .. changed,
  'given_up', given_up == '0' and meta.given_up or given_up)
-- Light entries since the previous snapshot stay, so a worker a little behind need not reload.
redis.call('XTRIM', LOG, 'MINID', entry_id(is_heavy == '1' and position + 1 or previous))
if meta.expires > 0 then expire_at(meta.expires) end
return 'saved'
