#!lua flags=allow-oom
-- The board has what this model's incidents and settings had come to.
local generation, changed, changes = unpack(ARGV)
local meta = open()
if meta and meta.generation == generation then
  redis.call('HSET', META, 'published', changed .. ' ' .. changes)
end
