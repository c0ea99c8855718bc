#!lua flags=allow-oom
-- Stores a model's summary if it is of the log's last entry. With no token, it withdraws any.
local position, token, summary = unpack(ARGV)
local head, head_token = unpack(redis.call('HMGET', META, 'head', 'head_token'))
if token == '' then
  redis.call('HDEL', META, 'summary')
elseif position == head and token == head_token then
  redis.call('HSET', META, 'summary', position .. ' ' .. token .. summary)
end
