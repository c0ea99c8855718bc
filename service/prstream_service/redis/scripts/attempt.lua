#!lua flags=allow-oom
-- A worker holds a lease while it computes a revision. One that runs out is a worker that died.
-- With no position, the lease that is held is made to run out.
-- Returns how often that has happened on this entry, or -1 if the model is gone.
local generation, position, holder, milliseconds = unpack(ARGV)
local meta = open()
if not meta or meta.generation ~= generation then return -1 end

local record = redis.call('HGET', META, 'attempt') or '0 0 none 0'
local at, deaths, owner, expires = string.match(record, '(%d+) (%d+) (%w+) (%d+)')
if not position then
  return redis.call('HSET', META, 'attempt', table.concat({at, deaths, 'none', 1}, ' '))
end
local time = now()
if tonumber(at) > tonumber(position) then return 0 end -- some worker has got past this one
if at ~= position then
  deaths = 0
elseif owner ~= holder and expires ~= '0' then
  if tonumber(expires) > time then return tonumber(deaths) end
  deaths = deaths + 1
end
expires = milliseconds == '0' and 0 or time + milliseconds
redis.call('HSET', META, 'attempt', table.concat({position, digits(deaths), holder, digits(expires)}, ' '))
return tonumber(deaths)
