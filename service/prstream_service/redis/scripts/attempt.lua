#!lua flags=allow-oom
-- A worker holds a lease while it computes a revision. If the lease runs out, and is not renewed
-- within a grace that starts when another worker notices, then its holder has died. The grace is
-- for a holder that could not reach Redis. A lease of 0 milliseconds ends; one below 0 is a death.
-- Returns the deaths on this entry, 'wait' during a grace, or 'missing'.
local generation, position, holder = unpack(ARGV, 1, 3)
local milliseconds = tonumber(ARGV[4])
local meta = open()
if not meta or meta.generation ~= generation then return 'missing' end

local record = redis.call('HGET', META, 'attempt') or '0 0 none 0 free'
local at, deaths, owner, ends, phase = string.match(record, '(%d+) (%d+) (%w+) (%d+) (%w+)')
local time = now()
local function set(new_owner, length, new_phase)
  local fields = {position, digits(deaths), new_owner, digits(time + length), new_phase}
  redis.call('HSET', META, 'attempt', table.concat(fields, ' '))
end

if tonumber(at) > tonumber(position) then return 0 end -- some worker has got past this one
if at ~= position then
  deaths = 0
elseif owner ~= holder and phase ~= 'free' then
  if milliseconds <= 0 then return tonumber(deaths) end
  if tonumber(ends) > time then return phase == 'grace' and 'wait' or tonumber(deaths) end
  if phase == 'held' then
    set(owner, milliseconds / 2, 'grace')
    return 'wait'
  end
  deaths = deaths + 1
end
if milliseconds < 0 then deaths = deaths + 1 end
set(holder, milliseconds, milliseconds > 0 and 'held' or 'free')
return tonumber(deaths)
