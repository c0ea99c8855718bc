#!lua flags=allow-oom
-- Leases some notices that are due. Each is (opening, latest, what to send).
local receiver, count, milliseconds = unpack(ARGV)
local due, notices = unpack(OUTBOXES[receiver])
local time, claimed = now(), {}
local lease = digits(time + milliseconds)
for i, id in ipairs(redis.call('ZRANGEBYSCORE', due, 0, digits(time), 'LIMIT', 0, count)) do
  local opened, ended, told = unpack(redis.call('HMGET', notices, notice_fields(id)))
  local record = redis.call('HGET', RECORDS, id)
  redis.call('ZADD', due, lease, id)
  redis.call('HSET', notices, id .. ' lease', lease)
  local step = not told and 'opened' or ended and 'ended' or 'again'
  claimed[i] = {opened, ended or record and string.sub(record, 2) or opened, step}
end
return {lease, claimed}
