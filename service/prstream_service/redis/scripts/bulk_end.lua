#!lua
-- Keeps a bulk write's reply, unless it has one, in place of the oldest.
local key, reply, most_bytes = unpack(ARGV)
local REQUESTS, _, REPLY_ORDER = unpack(KEYS)
local BYTES = whole_reply('')
local record = redis.call('HGET', REQUESTS, key)
local field = record and whole_reply(record .. key)
if not field or redis.call('HSTRLEN', REQUESTS, field) > 0 then return end
local bytes = (redis.call('HGET', REQUESTS, BYTES) or 0) + #reply
while bytes > tonumber(most_bytes) and redis.call('LLEN', REPLY_ORDER) > 0 do
  local oldest = redis.call('LPOP', REPLY_ORDER)
  bytes = bytes - redis.call('HSTRLEN', REQUESTS, oldest)
  redis.call('HDEL', REQUESTS, oldest)
end
redis.call('RPUSH', REPLY_ORDER, field)
redis.call('HSET', REQUESTS, field, reply, BYTES, digits(bytes))
