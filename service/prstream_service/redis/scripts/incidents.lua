-- It has no flags, as read.lua has none. Some incidents before an id, newest first.
local refusal = as_replica('HDEL')
if refusal then return refusal end
local only_open, before, count = unpack(ARGV)
local found = redis.call('ZREVRANGEBYLEX', only_open == '1' and OPEN or ORDER, before, '-', 'LIMIT', 0, count)
for i, id in ipairs(found) do found[i] = string.sub(redis.call('HGET', RECORDS, id), 2) end
return found
