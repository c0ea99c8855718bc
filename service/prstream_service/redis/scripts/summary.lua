-- It has no flags, as read.lua has none. Gives a model's summary, unless a write has come since.
if redis.call('EXISTS', META, SNAPSHOT, LOG) < 3 then return nil end
local head, token, summary = unpack(redis.call('HMGET', META, 'head', 'head_token', 'summary'))
local prefix = head .. ' ' .. token
return summary and string.sub(summary, 1, #prefix) == prefix and string.sub(summary, #prefix + 1)
