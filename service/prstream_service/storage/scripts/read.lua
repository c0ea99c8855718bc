#!lua flags=no-writes
local problem = trouble()
if problem then return {problem} end
return missed(unpack(ARGV))
