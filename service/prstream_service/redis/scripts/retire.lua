#!lua flags=allow-oom
local name, generation = unpack(ARGV)
if string.match(redis.call('HGET', MARKS, name) or '', '%w+') == generation then retire(name) end
