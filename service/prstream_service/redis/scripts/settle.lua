#!lua flags=allow-oom
-- After the first four, ARGV holds (id, what was delivered) for each leased notice; nothing if it failed.
local receiver, lease, retry, repeating = unpack(ARGV, 1, 4)
local due, notices = unpack(OUTBOXES[receiver])
local time = now()
for i = 5, #ARGV, 2 do
  local id, delivered = ARGV[i], ARGV[i + 1]
  local _, ended, _, holder = unpack(redis.call('HMGET', notices, notice_fields(id)))
  if holder == lease then
    redis.call('HDEL', notices, id .. ' lease')
    if delivered == '' then
      redis.call('ZADD', due, digits(time + retry), id)
    elseif delivered == 'ended' then
      redis.call('ZREM', due, id)
      redis.call('HDEL', notices, notice_fields(id))
    else
      redis.call('HSET', notices, id .. ' told', 1)
      if ended or repeating ~= '0' then
        redis.call('ZADD', due, digits(ended and time or time + repeating), id)
      else
        redis.call('ZREM', due, id)
      end
    end
  end
end
