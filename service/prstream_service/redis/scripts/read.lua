-- It has no flags, so that it runs while Redis refuses writes for want of memory or disk.
local position, token, revision, seen = unpack(ARGV)
local refusal = as_replica('HDEL')
if refusal then return refusal end
local meta, problem = open()
if not meta then return {problem} end
return missed(meta, position, token, revision, seen)
