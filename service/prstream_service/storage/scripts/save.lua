#!lua flags=allow-oom
-- Allowed when memory is full, because it is what trims the log.
-- After the first seven, ARGV holds (idempotency key, reply) for each keyed write it covers.
local position, token, revision, new_revision, snapshot, most_keys, most_bytes = unpack(ARGV, 1, 7)
if trouble() or not follows_log(position, token, revision) then return 0 end
local previous = tonumber(redis.call('HGET', META, 'snapshot_position'))
if tonumber(position) <= previous then return 0 end

-- Replies are stored with the snapshot, since their entries will no longer be replayed.
local bytes = tonumber(redis.call('HGET', META, 'reply_bytes') or 0)
for i = 8, #ARGV, 2 do
  local key, answer = ARGV[i], ARGV[i + 1]
  local known = redis.call('HGET', REQUESTS, key)
  if known and #known == UNANSWERED_LENGTH then
    redis.call('HSET', REQUESTS, key, known .. answer)
    redis.call('RPUSH', REQUEST_ORDER, key)
    bytes = bytes + #answer
  end
end
local keys = redis.call('LLEN', REQUEST_ORDER)
while keys > tonumber(most_keys) or (keys > 1 and bytes > tonumber(most_bytes)) do
  local oldest = redis.call('LPOP', REQUEST_ORDER)
  bytes = bytes - (redis.call('HSTRLEN', REQUESTS, oldest) - UNANSWERED_LENGTH)
  redis.call('HDEL', REQUESTS, oldest)
  keys = keys - 1
end

redis.call('SET', SNAPSHOT, snapshot)
redis.call('HSET', META, 'snapshot_position', position, 'snapshot_token', token,
  'revision', new_revision, 'reply_bytes', digits(bytes))
-- Entries since the previous snapshot stay, so a worker that is a little behind need not reload.
redis.call('XTRIM', LOG, 'MINID', entry_id(previous))
return 1
