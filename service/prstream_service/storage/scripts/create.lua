#!lua
local generation, submitted, spec, snapshot = unpack(ARGV)
if redis.call('EXISTS', META, SNAPSHOT, LOG) > 0 then return 0 end

local time = now()
redis.call('DEL', REQUESTS, REQUEST_ORDER)
redis.call('SET', SNAPSHOT, snapshot)
redis.call('XADD', LOG, entry_id(0), 'token', generation, 'entry', '')
redis.call('HSET', META, 'generation', generation, 'created', time, 'updated', time,
  'submitted', submitted, 'spec', spec, 'head', 0, 'revision', generation,
  'snapshot_position', 0, 'snapshot_token', generation)
return 1
