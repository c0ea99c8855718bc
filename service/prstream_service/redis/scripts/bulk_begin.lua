#!lua
-- Remembers a bulk write's key. Gives when it first came, and its reply if that is kept.
local key, digest, key_seconds, most_keys = unpack(ARGV)
local REQUESTS, ORDER = unpack(KEYS)
local MOST_FORGOTTEN = 10
local time, record = now(), redis.call('HGET', REQUESTS, key)
if record and string.sub(record, 1, DIGEST_LENGTH) ~= digest then return {'conflict'} end
if not record then
  for _ = 1, MOST_FORGOTTEN do
    local oldest = redis.call('LINDEX', ORDER, 0)
    local age = oldest and time - string.sub(redis.call('HGET', REQUESTS, oldest), DIGEST_LENGTH + 1)
    if not age or (age < 1000 * key_seconds and redis.call('LLEN', ORDER) < tonumber(most_keys)) then break end
    redis.call('HDEL', REQUESTS, redis.call('LPOP', ORDER))
  end
  record = digest .. digits(time)
  redis.call('RPUSH', ORDER, key)
end
-- Written even if it was known: WAIT confirms at once after a script that wrote nothing.
redis.call('HSET', REQUESTS, key, record)
return {'ok', string.sub(record, DIGEST_LENGTH + 1), redis.call('HGET', REQUESTS, whole_reply(record .. key))}
