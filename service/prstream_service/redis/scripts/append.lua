#!lua
-- After the first seven, ARGV holds (entry, digest followed by idempotency key) for each write.
-- For a part of a bulk write, the second is "!", a marker, when it first came, and how long to keep it.
local position, token, revision, generation, new_token, idle_seconds, standing = unpack(ARGV, 1, 7)
local meta, problem = open()
if not meta then return {problem} end
if generation ~= meta.generation then return {'replaced'} end

local time = now()
-- A caller that gives its `standing`, and lacks nothing, is told only the time of its one entry.
local lacks_nothing = standing == meta.snapshot_position .. ' ' .. meta.published .. meta.unanswered
  and position == meta.head and follows_log(meta, position, token, revision)
local reply = missed(meta, position, token, revision)
local head = tonumber(meta.head)
local outcomes, has_unanswered = {}, meta.unanswered ~= ''
for i = 8, #ARGV, 2 do
  local digest, key = string.sub(ARGV[i + 1], 1, DIGEST_LENGTH), string.sub(ARGV[i + 1], DIGEST_LENGTH + 1)
  local marker, since, kept_for = string.match(ARGV[i + 1], '^!(' .. string.rep('%x', MARKER_LENGTH) .. ')(%d+) (%d+)')
  local known = not marker and key ~= '' and redis.call('HGET', REQUESTS, key)
  local earlier = marker and marked(marker, tonumber(since))
  if earlier then known = digest .. string.format('%016d', earlier) end
  local outcome
  if not known then
    head, meta.head_token = head + 1, new_token
    redis.call('XADD', LOG, entry_id(head), 'token', new_token, 'entry', ARGV[i], 'time', digits(time))
    if marker then
      mark(marker, head, time, tonumber(kept_for))
    elseif key ~= '' then
      redis.call('HSET', REQUESTS, key, digest .. string.format('%016d', head))
    end
    outcome = head
  elseif string.sub(known, 1, DIGEST_LENGTH) ~= digest then
    outcome = {'conflict', ''}
  elseif #known == UNANSWERED_LENGTH then
    outcome = {'logged', position_in(known)}
    -- This worker may now acknowledge it, whatever the one that logged it said.
    meta.unanswered = string.gsub(meta.unanswered, ',' .. digits(position_in(known)) .. '%f[%D]', '')
  else
    local whole = redis.call('HGET', REQUESTS, whole_reply(position_in(known)))
    outcome = {'answered', whole or string.sub(known, UNANSWERED_LENGTH + 1)}
  end
  outcomes[#outcomes + 1] = outcome
end

-- Written even if every key was known: WAIT confirms at once after a script that wrote nothing.
local expires = meta.expires
if head > tonumber(meta.head) then
  meta.updated, expires = digits(time), idle_seconds == '0' and 0 or time + 1000 * idle_seconds
end
redis.call('HSET', META, 'head', digits(head), 'head_token', meta.head_token,
  'updated', meta.updated, 'expires', digits(expires))
if has_unanswered then store_unanswered(meta) end
if expires > 0 or meta.expires > 0 then expire_at(expires) end
if lacks_nothing and outcomes[1] == position + 1 then return time end
reply[5], reply[6] = outcomes, digits(time)
return reply
