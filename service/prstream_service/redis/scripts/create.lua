#!lua
local generation, submitted, spec, snapshot, idle_seconds = unpack(ARGV)
if redis.call('EXISTS', META, SNAPSHOT, LOG) > 0 then return 0 end

local time = now()
local expires = idle_seconds == '0' and 0 or time + 1000 * idle_seconds
redis.call('UNLINK', REQUESTS, REQUEST_ORDER, REPLY_ORDER)
redis.call('SET', SNAPSHOT, snapshot)
redis.call('XADD', LOG, entry_id(0), 'token', generation, 'entry', '')
redis.call('HSET', META, 'generation', generation, 'created', digits(time), 'updated', digits(time),
  'submitted', submitted, 'spec', spec, 'head', 0, 'head_token', generation,
  'revision', generation, 'snapshot_position', 0, 'snapshot_token', generation,
  'expires', digits(expires), 'reply_bytes', 0, 'changed', '0 ' .. digits(time))
expire_at(expires)
return 1
