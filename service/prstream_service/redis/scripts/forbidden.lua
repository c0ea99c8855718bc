#!lua flags=no-writes,allow-stale
-- Of the commands in ARGV, the names of those that this user may not run, or that Redis lacks.
local forbidden = {}
for _, command in ipairs(ARGV) do
  local words = {}
  for word in string.gmatch(command, '%S+') do words[#words + 1] = word end
  local exists, allowed = pcall(redis.acl_check_cmd, unpack(words))
  if not (exists and allowed) then forbidden[#forbidden + 1] = words[1] end
end
return forbidden
