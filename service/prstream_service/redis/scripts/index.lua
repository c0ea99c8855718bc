-- It has no flags, as read.lua has none. ARGV is a command that reads the index, without its key.
return as_replica('ZREM') or redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
