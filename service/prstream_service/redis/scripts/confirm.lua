#!lua flags=allow-oom
-- Changes nothing, but counts as a write, so that a WAIT after it covers the model's creation.
local meta = open()
if meta then redis.call('HSET', META, 'generation', meta.generation) end
return redis.call('HMGET', META, 'submitted', 'spec')
