#!lua
-- After the first five, ARGV holds (entry, idempotency key, digest) for each write.
local position, token, revision, generation, new_token = unpack(ARGV, 1, 5)
local problem = trouble()
if problem then return {problem} end
if generation ~= redis.call('HGET', META, 'generation') then return {'replaced'} end

local reply = missed(position, token, revision)
local head = tonumber(redis.call('HGET', META, 'head'))
local outcomes = {}
for i = 6, #ARGV, 3 do
  local entry, key, digest = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  local known = key ~= '' and redis.call('HGET', REQUESTS, key)
  if not known then
    head = head + 1
    redis.call('XADD', LOG, entry_id(head), 'token', new_token, 'entry', entry)
    if key ~= '' then
      redis.call('HSET', REQUESTS, key, digest .. string.format('%016d', head))
    end
    outcomes[#outcomes + 1] = {'appended', head}
  elseif string.sub(known, 1, DIGEST_LENGTH) ~= digest then
    outcomes[#outcomes + 1] = {'conflict', 0}
  elseif #known > UNANSWERED_LENGTH then
    outcomes[#outcomes + 1] = {'answered', string.sub(known, UNANSWERED_LENGTH + 1)}
  else
    outcomes[#outcomes + 1] = {'logged', tonumber(string.sub(known, DIGEST_LENGTH + 1))}
  end
end
reply[2][3] = now()
redis.call('HSET', META, 'head', digits(head), 'updated', reply[2][3])
reply[5] = outcomes
return reply
