#!lua flags=no-writes
local position, token, revision, seen = unpack(ARGV)
local meta, problem = open()
if not meta then return {problem} end
return missed(meta, position, token, revision, seen)
